"""The small learned parts of the pipeline, and the files that store their weights.

Eight judge one item at a time: six multilayer perceptrons (MLPs) with ReLU units, a logistic
regression and a linear projection. Three more judge a sequence of seconds or of beats, and are
dilated convolutional networks. Each network stores the names of its input features, and takes its
columns by those names. `heartclass.training.bundled` fits them, and running them needs only NumPy.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from heartclass import reference
from heartclass.arrays import Float32s
from heartclass.ecg.feature_table import FeatureTable
from heartclass.io.files import format_document, read_document
from impls.errors import InputError

FORMAT_VERSION = 1
WEIGHT_DECIMALS = 5
Parsed = TypeVar("Parsed")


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
class SequenceNetwork:
    """An ensemble of dilated convolutional networks, whose outputs are averaged.

    A member has an input layer, a residual block for each dilation, and an output layer. A block
    sees three items: its own, and those that lie a dilation before and after it.
    """

    inputs: tuple[str, ...]
    output_names: tuple[str, ...]
    dilations: tuple[int, ...]
    members: list[list[Float32s]]  # Each member's layers, with the biases in their last rows.

    def outputs(self, features: FeatureTable) -> FeatureTable:
        """Return logits for a table whose rows are in order of time."""
        rows = features.select(self.inputs)
        logits = np.mean([self._of_member(layers, rows) for layers in self.members], axis=0)
        return FeatureTable(self.output_names, logits)

    def _of_member(self, layers: list[Float32s], rows: Float32s) -> Float32s:
        first, *blocks, last = layers
        hidden = np.maximum(rows @ first[:-1] + first[-1], 0)
        for block, step in zip(blocks, self.dilations, strict=True):
            earlier, present, later = np.split(block[:-1], 3)
            change = hidden @ present + block[-1]
            change[step:] += hidden[:-step] @ earlier
            change[:-step] += hidden[step:] @ later
            hidden += np.maximum(change, 0, out=change)
        return np.asarray(hidden @ last[:-1] + last[-1])


@dataclass(frozen=True, eq=False)
class ContextNetworks:
    """The networks that judge each second or beat together with those around it."""

    seconds: SequenceNetwork  # In one lead: `noise`, `ventricular` rhythm, and if so `vf`.
    rr: SequenceNetwork  # From RR intervals alone: `af`, `S` and `svt`.
    beats: SequenceNetwork  # From all features: `S`, `V` and `Q` against N, and `af`.


@dataclass(frozen=True, eq=False)
class DetectorNetworks:
    """The MLPs that work on the signal, before any beat is known."""

    # These two serve models without `ContextNetworks`.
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


def format_networks(networks: Networks | ContextNetworks) -> str:
    def rows(layers: list[Float32s]) -> list[list[str]]:
        return [[" ".join(f"{w:.{WEIGHT_DECIMALS}f}" for w in row) for row in m] for m in layers]

    stored = {
        name: vars(network) | {"members": list(map(rows, network.members))}
        if isinstance(network, SequenceNetwork)
        else {"inputs": network.inputs, "layers": rows(network.layers)}
        for name, network in vars(networks).items()
    }
    return format_document("networks", FORMAT_VERSION, {"networks": stored})


@cache
def read_networks(path: Path = reference.BEAT_NETWORKS) -> Networks:
    return Networks(**_read(path, Networks, _parse_network))


@cache
def read_context_networks(path: Path = reference.CONTEXT_NETWORKS) -> ContextNetworks:
    return ContextNetworks(**_read(path, ContextNetworks, _parse_sequence_network))


def _read(path: Path, kind: type, parse: Callable[[Any], Parsed]) -> dict[str, Parsed]:
    stored = read_document(path, "networks", FORMAT_VERSION).get("networks")
    networks = {}
    for name in (field.name for field in fields(kind)):
        try:
            networks[name] = parse(stored[name])  # type: ignore[index]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: the network {name} is damaged ({error}).") from None
    return networks


def _parse_network(stored: dict[str, Any]) -> Network:
    return Network(tuple(stored["inputs"]), _parse_layers(stored["layers"], stored["inputs"]))


def _parse_sequence_network(stored: dict[str, Any]) -> SequenceNetwork:
    names = (tuple(stored[key]) for key in ("inputs", "output_names", "dilations"))
    inputs, outputs, dilations = names
    members = [_parse_layers(layers, inputs) for layers in stored["members"]]
    return SequenceNetwork(inputs, outputs, dilations, members)


def _parse_layers(stored: list[list[str]], inputs: tuple[str, ...]) -> list[Float32s]:
    layers = [np.loadtxt(layer, np.float32, ndmin=2) for layer in stored]
    if not len(layers[0]) - 1 == len(set(inputs)) == len(inputs):
        raise ValueError("its weights do not match its feature names")
    return layers
