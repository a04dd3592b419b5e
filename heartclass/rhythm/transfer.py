"""What is trained on top of a pretrained network: a linear layer, and perhaps its last block."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from math import ceil

import numpy as np

from heartclass.io.recordings.recording import Announce
from heartclass.rhythm.backbone import Backbone, Seen, pooled
from heartclass.rhythm.linear import fit_linear, piece_weights
from heartclass.rhythm.network import (
    BATCH,
    History,
    Recipe,
    as_shares,
    descend,
    device,
    in_batches,
    torch,
)
from heartclass.rhythm.splits import Pieces, Split
from impls.interface import Floats, Ints

_TUNING_RATE = 3e-5
_MAX_AN_EPOCH = 100  # Pieces of each class.


class Top(torch.nn.Module):
    def __init__(self, backbone: Backbone, seen: Seen, class_count: int) -> None:
        """Build the layers, for activations with the shapes of `seen`."""
        super().__init__()
        self.block = deepcopy(backbone.last_block) if backbone.tuned else None
        self.linear = torch.nn.Linear(self.features(seen, np.arange(1)).shape[1], class_count)
        self.eval().to(device())  # Batch norm keeps its statistics, even while it is tuned.

    def features(self, seen: Seen, rows: Ints) -> torch.Tensor:
        early, late = (activations[rows].to(device(), torch.float32) for activations in seen)
        return torch.cat([early, late if self.block is None else pooled(self.block(late))], dim=1)

    def scores(self, seen: Seen, rows: Ints) -> torch.Tensor:
        scores: torch.Tensor = self.linear(self.features(seen, rows))
        return scores

    def probabilities(self, seen: Seen, rows: Ints) -> Floats:
        return as_shares(in_batches(lambda batch: self.scores(seen, batch), rows))


@dataclass(frozen=True, eq=False)
class Transfer:
    """The features are computed once, and serve every fold."""

    backbone: Backbone
    pieces: Pieces
    seen: Seen
    features: Floats
    recipe: Recipe

    @classmethod
    def of(cls, backbone: Backbone, pieces: Pieces, seen: Seen, recipe: Recipe) -> "Transfer":
        top = Top(backbone, seen, len(pieces.classes))
        features = in_batches(lambda rows: top.features(seen, rows), pieces.rows).numpy()
        return cls(backbone, pieces, seen, features, recipe)

    def training_rows(self, rows: Ints) -> Ints:
        """Keep every piece, since the classes are balanced by weights."""
        return rows

    def fit(self, split: Split, announce: Announce) -> tuple[Top, History]:
        rows, recipe, targets = split.training, self.recipe, self.pieces.targets
        announce("Fitting the linear layer")
        linear = fit_linear(
            self.features[rows],
            targets[rows],
            self.pieces.patients[rows],
            balance=recipe.balance,
            seed=recipe.seed,
        )
        top, history = Top(self.backbone, self.seen, len(self.pieces.classes)), History(linear.cost)
        top.linear.load_state_dict(
            {"weight": torch.from_numpy(linear.weights), "bias": torch.from_numpy(linear.biases)}
        )
        if top.block is not None:
            optimiser = torch.optim.Adam(top.block.parameters(), _TUNING_RATE)
            for epoch, drawn in enumerate(self._epochs(rows), 1):
                for batch in np.array_split(drawn, ceil(len(drawn) / BATCH)):
                    announce(f"Epoch {epoch} of {recipe.epochs}")
                    descend(optimiser, top.scores(self.seen, batch), targets[batch], history)
                history.watch(lambda test: self.probabilities(top, test), split.test, targets)
        return top, history

    def probabilities(self, top: Top, rows: Ints) -> Floats:
        return top.probabilities(self.seen, rows)

    def _epochs(self, rows: Ints) -> Iterator[Ints]:
        random = np.random.default_rng(self.recipe.seed)
        weights = piece_weights(self.pieces.targets[rows], self.recipe.balance)
        count = min(len(rows), _MAX_AN_EPOCH * len(self.pieces.classes))
        for _ in range(self.recipe.epochs):
            yield random.choice(rows, count, p=weights / weights.sum())
