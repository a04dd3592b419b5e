"""A run as the JSON of its files, whose keys are the fields of its classes."""

import json
from dataclasses import asdict, replace
from itertools import chain
from math import inf
from typing import Any, TypeVar

from harness.contenders.measures import WALL, measures
from harness.runs.cells import Cell, Row
from harness.runs.run import Run

VERSION = 5
Fields = dict[str, Any]
Parsed = TypeVar("Parsed")


def run_fields(run: Run) -> Fields:
    """Give all but the cells, which have files of their own."""
    rows = [replace(row, cells={}) for row in run.rows]
    scaling = [replace(row, cells={}) for row in run.scaling]
    fields = asdict(replace(run, rows=rows, scaling=scaling))
    del fields["folder"], fields["legend"]
    return fields


def parse_run(given: Fields) -> Run:
    run = _parsed(given, Run)
    if run.settings.measure not in measures():
        raise ValueError("its measure is unknown")
    return run


def format_row(row: Row) -> str:
    return json.dumps(asdict(row), separators=(",", ":")) + "\n"


def parse_cells(given: Fields) -> dict[str, dict[str, Cell]]:
    row = _parsed({"name": "", "size": 0, "cells": given["cells"]}, Row)
    for sample in (sample for cell in row.all_cells() for sample in cell.samples):
        series = [sample.measures[WALL.name], *sample.measures.values()]
        if not (all(series) and all(0 < value < inf for value in chain(*series, sample.repeat))):
            raise ValueError("a time is not positive")
    return row.cells


def _parsed(given: Fields, kind: type[Parsed]) -> Parsed:
    import msgspec  # A run that is not stored need not wait for it.

    try:
        return msgspec.convert(given, kind)
    except msgspec.ValidationError as error:
        raise ValueError(error) from None
