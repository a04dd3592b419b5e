"""Small learned tests: a beat or not, fibrillation or not. The classes are the SVM's."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from heartclass import reference
from heartclass.ecg.chunks import Signal
from heartclass.io.files import format_document, read_document

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Sieve:
    """A perceptron. Each layer is a matrix whose last row holds the biases."""

    layers: list[Signal]

    def outputs(self, rows: Signal) -> Signal:
        for number, layer in enumerate(self.layers):
            rows = (np.maximum(rows, 0) if number else rows) @ layer[:-1] + layer[-1]
        return rows

    def odds(self, rows: Signal) -> Signal:
        """Natural log odds."""
        return self.outputs(rows)[:, 0]


Sieves = dict[str, Sieve]


def format_sieves(sieves: Sieves) -> str:
    fields = {
        name: [[" ".join(f"{x:.5f}" for x in row) for row in layer] for layer in sieve.layers]
        for name, sieve in sieves.items()
    }
    return format_document("sieves", FORMAT_VERSION, {"sieves": fields})


@cache
def read_sieves(path: Path = reference.SIEVES) -> Sieves:
    fields = read_document(path, "sieves", FORMAT_VERSION)["sieves"]
    return {
        name: Sieve([np.loadtxt(layer, np.float32, ndmin=2) for layer in layers])
        for name, layers in fields.items()
    }
