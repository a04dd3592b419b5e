"""Features that keep their names, so that a network cannot be fed the wrong column in silence."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from heartclass.arrays import Float32s, Numbers

Features = dict[str, Numbers]  # An array for each feature, all of one shape.


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """A matrix with a row per item and a named column per feature."""

    names: tuple[str, ...]
    values: Float32s

    @classmethod
    def from_columns(cls, features: Features) -> "FeatureTable":
        return cls(tuple(features), np.array(list(features.values()), dtype=np.float32).T)

    @classmethod
    def concatenate(cls, tables: Sequence["FeatureTable"]) -> "FeatureTable":
        """Stack the rows of tables that have the same features."""
        names = tables[0].names
        return cls(names, np.concatenate([table.select(names) for table in tables]))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> "FeatureTable":
        return FeatureTable(self.names, self.values[rows])

    def column(self, name: str) -> Float32s:
        return self.values[..., self.names.index(name)]

    def joined(self, other: "FeatureTable", prefix: str = "") -> "FeatureTable":
        """Add the columns of another table of the same items, with a prefix on their names."""
        names = self.names + tuple(prefix + name for name in other.names)
        return FeatureTable(names, np.concatenate([self.values, other.values], axis=-1))

    def with_columns(self, features: Features) -> "FeatureTable":
        return self.joined(FeatureTable.from_columns(features))

    def select(self, names: tuple[str, ...]) -> Float32s:
        """Return these columns, in this order."""
        if names == self.names:
            return self.values
        if missing := [name for name in names if name not in self.names]:
            raise KeyError(f"No feature is called {', '.join(missing)}.")
        return self.values[..., [self.names.index(name) for name in names]]
