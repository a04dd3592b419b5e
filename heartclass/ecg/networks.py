"""The eight small learned parts of the pipeline, and the file that stores their weights.

Six are multilayer perceptrons (MLPs) with ReLU units, one is a logistic regression and one is a
linear projection. All have the same form, since the last two are MLPs without a hidden layer. Each
stores the names of its input features, and takes its columns by those names.
`heartclass.training.bundled` fits them.
"""

from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from heartclass import reference
from heartclass.arrays import Float32s
from heartclass.ecg.feature_table import FeatureTable
from heartclass.io.files import format_document, read_document
from impls.errors import InputError

FORMAT_VERSION = 1
WEIGHT_DECIMALS = 5


@dataclass(frozen=True, eq=False)
class Network:
    """A feed-forward network. Each layer is a matrix whose last row holds the biases."""

    inputs: tuple[str, ...]
    layers: list[Float32s]

    def outputs(self, features: FeatureTable) -> Float32s:
        rows = features.select(self.inputs)
        for number, layer in enumerate(self.layers):
            rows = (np.maximum(rows, 0) if number else rows) @ layer[:-1] + layer[-1]
        return rows

    def logits(self, features: FeatureTable) -> Float32s:
        """Return a binary classifier's natural log odds, one per row."""
        return self.outputs(features)[:, 0]


@dataclass(frozen=True, eq=False)
class DetectorNetworks:
    """The MLPs that work on the signal, before any beat is known."""

    noise: Network  # Is this second of this lead only noise?
    vf: Network  # Is it ventricular flutter or fibrillation?
    beat: Network  # Is this peak a QRS complex?
    beat_in_context: Network  # The same, given the rhythm of the likely beats around it.


@dataclass(frozen=True, eq=False)
class Networks(DetectorNetworks):
    """All the networks. Those added here work on the features of detected beats."""

    ventricular: Network  # An MLP: is this a V beat? It only guides the clustering.
    supraventricular: Network  # The same for S beats.
    projection: Network  # From the beat features to the SVM's inputs.
    af: Network  # A logistic regression: is this beat in atrial fibrillation or flutter?


def format_networks(networks: Networks) -> str:
    def rows(layer: Float32s) -> list[str]:
        return [" ".join(f"{weight:.{WEIGHT_DECIMALS}f}" for weight in row) for row in layer]

    stored = {
        name: {"inputs": network.inputs, "layers": list(map(rows, network.layers))}
        for name, network in vars(networks).items()
    }
    return format_document("networks", FORMAT_VERSION, {"networks": stored})


@cache
def read_networks(path: Path = reference.BEAT_NETWORKS) -> Networks:
    stored = read_document(path, "networks", FORMAT_VERSION).get("networks")
    networks = {}
    for name in (field.name for field in fields(Networks)):
        try:
            networks[name] = _parse_network(stored[name])  # type: ignore[index]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: the network {name} is damaged ({error}).") from None
    return Networks(**networks)


def _parse_network(stored: dict[str, Any]) -> Network:
    inputs = tuple(stored["inputs"])
    layers = [np.loadtxt(layer, np.float32, ndmin=2) for layer in stored["layers"]]
    widths = [len(set(inputs)), *(layer.shape[1] for layer in layers[:-1])]
    if [len(layer) - 1 for layer in layers] != widths or len(inputs) != widths[0]:
        raise ValueError("its weights do not match its feature names")
    return Network(inputs, layers)
