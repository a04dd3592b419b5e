"""A run as the JSON of its files. The keys are released, so their words differ from the code's."""

import json
from dataclasses import asdict, fields
from hashlib import sha256
from itertools import chain
from math import inf
from pathlib import Path
from typing import Any

from harness.contenders.measures import MEASURES, WALL
from harness.contenders.protocol import ContenderInfo, Costs, Role
from harness.runs.cells import Cell, Row, Sample, Status, row_names
from harness.runs.run import Activity, Ending, Origin, Run
from harness.runs.settings import MIN_TURNS, Commit, History, Schedule, Settings
from harness.workloads.protocol import Caveat, CaveatKind

VERSION = 4
Fields = dict[str, Any]

_SETTINGS = (
    *("profile", "stages", "threads", "rounds", "most_rounds", "turns", "budget_s"),
    *("time_budget_s", "precision", "timeout_s", "beats", "scaling_sizes", "scaling_limit_s"),
    *("baseline", "threshold", "thread_counts", "workloads", "commits", "parallel", "is_brief"),
    "measure",
)
_ORIGIN = ("machine", "libraries", "code", "model", "packages", "classes")
# The file has these keys even where they do not apply: in a check, and for a user's workloads.
_NO_SCHEDULE = asdict(Schedule(0, 0, MIN_TURNS, 0.0, None, 0.0, (), 0.0))
_NO_SUITE_SETTINGS = {"profile": "standard", "beats": None}
_NO_SUITE_ORIGIN = {
    "model": {"name": "none", "sha256": sha256(b"[]").hexdigest(), "vectors": 0},
    "classes": sha256().hexdigest(),
}


def run_fields(run: Run) -> Fields:
    origin = _renamed(asdict(run.origin), inputs="packages") | _NO_SUITE_ORIGIN | run.origin.suite
    return {
        "started": run.started,
        "commit": run.commit,
        "complete": run.complete,
        "settings": _settings_fields(run.settings),
        "origin": {key: origin[key] for key in _ORIGIN},
        "contenders": list(map(_contender_fields, run.contenders)),
        "unavailable": run.unavailable,
        "rows": [{"name": row.name, "beats": row.size, "hosts": row.hosts} for row in run.rows],
        "costs": {name: asdict(costs) for name, costs in run.costs.items()},
        "hosts": run.hosts,
        "activity": [asdict(activity) for activity in run.activity],
        "rounds_done": run.rounds_done,
        "spent_s": run.spent_s,
        "ending": run.ending,
        "trouble": run.trouble,
        "warnings": run.warnings,
        "auditor": run.auditor and _contender_fields(run.auditor),
    }


def parse_run(folder: Path, given: Fields) -> Run:
    """Make a run whose rows have no cells yet."""
    settings, origin = _parse_settings(given["settings"]), given["origin"]
    of_suite = {key: origin[key] for key in _NO_SUITE_ORIGIN}
    names = row_names([str(row["name"]) for row in given["rows"]])
    sizes = settings.schedule.scaling_sizes if settings.schedule else ()
    return Run(
        folder,
        settings,
        Origin(
            origin["machine"], origin["libraries"], origin["code"], origin["packages"], of_suite
        ),
        list(map(_parse_contender, given["contenders"])),
        given["started"],
        given["commit"],
        dict(given["unavailable"]),
        [Row(names[str(row["name"])], int(row["beats"])) for row in given["rows"]],
        [Row(str(size), size) for size in sizes],
        {name: Costs(**costs) for name, costs in given["costs"].items()},
        dict(given["hosts"]),
        [Activity(**activity) for activity in given["activity"]],
        int(given["rounds_done"]),
        float(given["spent_s"]),
        given["ending"] and Ending(given["ending"]),
        given["trouble"],
        given["complete"],
        [str(warning) for warning in given["warnings"]],
        _parse_contender(given["auditor"]) if given.get("auditor") else None,
    )


def format_row(row: Row) -> str:
    def stored(pairs: list[tuple[str, Any]]) -> Fields:
        kept = {key: value for key, value in pairs if key != "mismatch"}
        if measures := kept.pop("measures", None):  # Wall times are the `values` of a sample.
            kept |= {"values": measures.pop(WALL.name)} | (
                {"measures": measures} if measures else {}
            )
        return kept

    renamed = _renamed(asdict(row, dict_factory=stored), size="beats", cells="stages")
    return json.dumps(renamed, separators=(",", ":")) + "\n"


def parse_cells(given: Fields) -> dict[str, dict[str, Cell]]:
    return {
        workload: {name: _parse_cell(cell) for name, cell in cells.items()}
        for workload, cells in given["stages"].items()
    }


def _contender_fields(info: ContenderInfo) -> Fields:
    return _renamed(asdict(info), workloads="stages")


def _parse_contender(given: Fields) -> ContenderInfo:
    info = _with_tuples(_renamed(given, stages="workloads"))
    info["role"] = Role(info["role"])
    return ContenderInfo(**info)


def _settings_fields(settings: Settings) -> Fields:
    flat = _renamed(asdict(settings), workloads="stages", definitions="workloads")
    flat |= (flat["schedule"] or _NO_SCHEDULE) | _NO_SUITE_SETTINGS | settings.suite
    flat |= flat["history"] or {"commits": ()}
    return {key: flat[key] for key in _SETTINGS}


def _parse_settings(given: Fields) -> Settings:
    flat = _with_tuples(_renamed(given, stages="workloads", workloads="definitions"))
    schedule = {
        field.name: flat.pop(field.name) for field in fields(Schedule) if field.name in flat
    }
    of_suite = {key: flat.pop(key, default) for key, default in _NO_SUITE_SETTINGS.items()}
    if flat.get("measure", WALL.name) not in MEASURES:
        raise ValueError("its measure is unknown")
    commits = tuple(Commit(**commit) for commit in flat.pop("commits", ()))
    return Settings(
        schedule=Schedule(**_NO_SCHEDULE | schedule) if schedule["rounds"] else None,
        history=History(commits) if commits else None,
        suite=of_suite,
        **flat,
    )


def _parse_cell(given: Fields) -> Cell:
    samples = []
    for sample in given["samples"]:
        measures = {WALL.name: sample.pop("values"), **sample.pop("measures", {})}
        samples.append(Sample(measures=measures, **sample))
    series = [values for s in samples for values in (s.values, *s.measures.values())]
    repeats = [sample.repeat for sample in samples]
    if not (all(series) and all(0 < value < inf for value in chain(*series, *repeats))):
        raise ValueError("a time is not positive")
    if given.get("growth") is not None and not 0 < given["growth"] < inf:
        raise ValueError("a ratio of times is not positive")
    caveats = {CaveatKind(kind): Caveat(*each) for kind, each in given.get("caveats", {}).items()}
    given.update(caveats=caveats, status=Status(given["status"]), samples=samples)
    return Cell(**given)


def _renamed(values: Fields, /, **new_keys: str) -> Fields:
    return {new_keys.get(key, key): value for key, value in values.items()}


def _with_tuples(values: Fields) -> Fields:
    return {key: tuple(v) if isinstance(v, list) else v for key, v in values.items()}
