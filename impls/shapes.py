"""Choosing a method by the shape of the data. Every method gives the defined answers.

A back end lists the methods that it has in `FAST_PATHS`. Without one, its plain kernel serves.
"""

from enum import StrEnum

from impls.interface import Model, Reach, Rows
from impls.validation import is_sparse

SMALL_CLASS = 200  # Rows. In a pair of these, setting up would cost more than solving.
_MAX_COLUMNS_FOR_A_TREE = 15
_QUERIES_WORTH_A_TREE = 200
_COLUMNS_WORTH_SEARCHING_BY_PRODUCTS = 24
_COLUMNS_WORTH_TRAINING_BY_PRODUCTS = 96
_QUERIES_WORTH_PRODUCTS = 16
_ROWS_WORTH_FLOAT32 = 48
_VALUES_IN_CACHE = 2**15
_MAX_WEIGHTS = 2**24


class Path(StrEnum):
    # In place of `neighbours`:
    TREE_SEARCH = "tree search"
    PRODUCT_SEARCH = "product search"
    SPARSE_SEARCH = "sparse search"
    # In place of `decision_values`:
    WEIGHTS = "weights"
    SPARSE_DECISIONS = "sparse decisions"
    # In place of `solve_dual`:
    PRODUCT_DUAL = "product dual"
    SPARSE_DUAL = "sparse dual"
    # Ahead of those two, which then get only what is left:
    SURE_CLASSES = "sure classes"
    SMALL_DUALS = "small duals"


def for_search(points: Rows, queries: int, reach: Reach | None) -> Path | None:
    rows, width = points.shape
    if is_sparse(points):
        return Path.SPARSE_SEARCH
    if reach is not None:
        return None
    # Each column multiplies the leaves that a query must visit.
    narrow = width <= _MAX_COLUMNS_FOR_A_TREE and rows >= 100 * 1.7**width
    if narrow and queries >= _QUERIES_WORTH_A_TREE:
        return Path.TREE_SEARCH
    wide = width >= _COLUMNS_WORTH_SEARCHING_BY_PRODUCTS
    return Path.PRODUCT_SEARCH if wide and queries >= _QUERIES_WORTH_PRODUCTS else None


def for_decisions(model: Model, rows: int) -> list[Path]:
    """Return the methods that suit, the best first."""
    (vectors, width), classes, pairs = model.vectors.shape, len(model.labels), len(model.rho)
    sparse = is_sparse(model.vectors)
    paths = [Path.SPARSE_DECISIONS] * sparse
    if model.kernel.kind == "linear" and pairs * width <= _MAX_WEIGHTS:
        filled = model.vectors.size / max(vectors, 1)  # A sparse array's size is what it stores.
        by_weights = (vectors * classes + rows * pairs) * filled
        if by_weights < rows * vectors * (filled + classes):
            paths.insert(0, Path.WEIGHTS)
    return paths


def for_classes(model: Model, rows: int) -> Path | None:
    suits = model.kernel.kind == "rbf" and model.vectors.size and not is_sparse(model.vectors)
    return Path.SURE_CLASSES if suits and rows >= _ROWS_WORTH_FLOAT32 else None


def for_dual(points: Rows) -> Path | None:
    if is_sparse(points):
        return Path.SPARSE_DUAL
    wide = points.shape[1] >= _COLUMNS_WORTH_TRAINING_BY_PRODUCTS
    return Path.PRODUCT_DUAL if wide and points.size > _VALUES_IN_CACHE else None
