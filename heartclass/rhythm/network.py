"""The thesis's network, and the steps that all networks share. Only this imports torch."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heartclass.io.recordings.recording import Announce
from heartclass.rhythm.scalogram import Levels, colours
from heartclass.rhythm.splits import Pieces, Split
from impls.errors import InputError
from impls.interface import Floats, Ints
from impls.threads import blocks


def needs_extra(missing: ImportError) -> InputError:
    return InputError(
        f"Rhythm classification needs {missing.name or 'PyTorch'}. "
        'In the heartclass clone, run: pip install ".[rhythm]"'
    )


try:
    import safetensors  # noqa: F401 (its absence gets the same message)
    import torch as torch
    from torch import nn
    from torch.nn import functional
except ImportError as missing:
    raise needs_extra(missing) from None

THESIS = "thesis"
SIDE = 227
BATCH = 20
_FILTERS = (8, 16, 32, 64)
_LEARNING_RATE, _MOMENTUM = 0.001, 0.9
_COLOURS = torch.from_numpy(colours())


@dataclass(frozen=True)
class Recipe:
    epochs: int
    balance: bool
    seed: int


@dataclass
class History:
    cost: float | None = None  # Of a linear layer.
    losses: list[float] = field(default_factory=list)  # Per batch.
    accuracies: list[float] = field(default_factory=list)  # Per batch.
    test_accuracies: list[float] = field(default_factory=list)  # Per epoch.

    def watch(self, probabilities: Callable[[Ints], Floats], test: Ints, targets: Ints) -> None:
        """Record the accuracy on the test side, which chooses nothing."""
        if len(test):
            called = probabilities(test).argmax(axis=1)
            self.test_accuracies.append(float(np.mean(called == targets[test])))


def device() -> torch.device:
    if torch.cuda.is_available():
        return torch.device("cuda")
    return torch.device("mps" if torch.backends.mps.is_available() else "cpu")


def images(levels: Levels, side: int = SIDE) -> torch.Tensor:
    """RGB in 0…1, by piece, colour, row and column."""
    coloured = functional.embedding(torch.from_numpy(levels).int(), _COLOURS).permute(0, 3, 1, 2)
    return functional.interpolate(coloured, (side, side), mode="bilinear", antialias=True)


@dataclass(frozen=True, eq=False)
class Thesis:
    pieces: Pieces
    levels: Levels
    recipe: Recipe

    def training_rows(self, rows: Ints) -> Ints:
        return self.pieces.balanced(rows) if self.recipe.balance else rows

    def fit(self, split: Split, announce: Announce) -> tuple[nn.Module, History]:
        torch.manual_seed(self.recipe.seed)
        torch.backends.cudnn.deterministic = True
        network, history, targets = build(len(self.pieces.classes)), History(), self.pieces.targets
        optimiser = torch.optim.SGD(network.parameters(), _LEARNING_RATE, _MOMENTUM)
        random = np.random.default_rng(self.recipe.seed)
        for epoch in range(self.recipe.epochs):
            network.train()
            order = random.permutation(split.training)
            for rows in np.split(order, range(BATCH, len(order), BATCH)):
                announce(f"Epoch {epoch + 1} of {self.recipe.epochs}")
                descend(optimiser, network(_inputs(self.levels[rows])), targets[rows], history)
            history.watch(lambda test: self.probabilities(network, test), split.test, targets)
        return network, history

    def probabilities(self, network: nn.Module, rows: Ints) -> Floats:
        return probabilities(network, self.levels[rows])


def descend(
    optimiser: torch.optim.Optimizer, scores: torch.Tensor, targets: Ints, history: History
) -> None:
    wanted = torch.from_numpy(targets).to(device())
    loss = functional.cross_entropy(scores, wanted)
    optimiser.zero_grad()
    torch.autograd.backward(loss)
    optimiser.step()
    history.losses.append(loss.item())
    history.accuracies.append((scores.argmax(1) == wanted).float().mean().item())


def in_batches(compute: Callable[[Any], torch.Tensor], items: NDArray[Any]) -> torch.Tensor:
    with torch.no_grad():
        return torch.cat([compute(items[batch]).cpu() for batch in blocks(len(items), BATCH)])


def as_shares(scores: torch.Tensor) -> Floats:
    return np.asarray(scores.double().softmax(dim=1).numpy())


def probabilities(network: nn.Module, levels: Levels) -> Floats:
    network.eval()
    return as_shares(in_batches(lambda batch: network(_inputs(batch)), levels))


def build(class_count: int) -> nn.Module:
    layers: list[nn.Module] = []
    for inputs, outputs in zip((3, *_FILTERS), _FILTERS, strict=False):
        layers += [
            nn.Conv2d(inputs, outputs, 3, padding="same"),
            nn.BatchNorm2d(outputs),
            nn.ReLU(True),
        ]
        layers += [nn.MaxPool2d(2)] * (outputs != _FILTERS[-1])
    dense = nn.Linear(_FILTERS[-1] * (SIDE // 8) ** 2, class_count)
    return nn.Sequential(*layers, nn.Flatten(), dense).to(device())


def _inputs(levels: Levels) -> torch.Tensor:
    return (images(levels) - 0.5).contiguous().to(device())
