"""Choosing a method by the shape of the data. Every method gives the defined answers.

A back end lists the methods that it has in `FAST_PATHS`. Without one, its plain kernel serves.

The numba and Cython back ends have all of these:

- For a few rows and a fitted SVC, one call vectorises across the support vectors, and also votes.
- kNN and eNN search a k-d tree if the columns are few, and otherwise rule rows out in float32.
  For a few queries, those bounds come from BLAS.
- Training on many columns gets its kernel rows from BLAS, 256 at a time.
- For three or more small classes, each kernel value is computed once, and a compiled loop solves
  all pairs.
- A linear kernel is reduced to one weight vector for each pair of classes, in `numpy` too.
- Sparse rows of 100 columns or more, under 5% filled, use SciPy's or libsvm's sparse products, in
  every back end except `python`.
"""

from enum import StrEnum

from impls.interface import EUCLIDEAN, Floats, Model, Rows
from impls.validation import is_sparse

SMALL_CLASS = 200  # Rows. In a pair of these, setting up would cost more than solving.
_SMALL_WIDE_CLASS = 1500  # In a pair of these, the kernel values would.
_MAX_COLUMNS_FOR_A_TREE = 15
_QUERIES_WORTH_A_TREE = 200
_COLUMNS_WORTH_TRAINING_BY_PRODUCTS = 96
_QUERIES_WORTH_SHORTLISTS = 16
_ROWS_WORTH_FLOAT32 = 48
_FEW_ROWS = 12  # Fewer would leave most lanes of a tile empty.
_VALUES_IN_CACHE = 2**15
_MAX_WEIGHTS = 2**24


class Path(StrEnum):
    # These prepare points or a model, and then stand in for `neighbours` or `decision_values`:
    INDEX = "index"
    PACKED_MODEL = "packed model"
    # In place of `neighbours`:
    SPARSE_SEARCH = "sparse search"
    # In place of `decision_values`:
    WEIGHTS = "weights"
    SPARSE_DECISIONS = "sparse decisions"
    # In place of `solve_dual`:
    PRODUCT_DUAL = "product dual"
    SPARSE_DUAL = "sparse dual"
    # Ahead of `solve_dual`, which then gets only what is left:
    SMALL_DUALS = "small duals"


class Search(StrEnum):
    """The methods of an index."""

    TILES = "tiles"
    TREE = "tree"
    PRODUCTS = "products"
    SHORTLISTS = "shortlists"
    SCAN = "scan"


def for_search(
    points: Floats, queries: int, *, kept: bool = False, metric: int = EUCLIDEAN
) -> Search:
    """Choose a method. Where the index is `kept` for later calls, making it costs nothing."""
    rows, width = points.shape
    # Each column multiplies the leaves that a query must visit.
    narrow = width <= _MAX_COLUMNS_FOR_A_TREE and rows >= 100 * 1.7**width
    if narrow and (kept or queries >= _QUERIES_WORTH_A_TREE):
        return Search.TREE
    if metric != EUCLIDEAN:
        return Search.SCAN
    if queries < _QUERIES_WORTH_SHORTLISTS:
        return Search.PRODUCTS if kept and points.size > _VALUES_IN_CACHE else Search.TILES
    return Search.SHORTLISTS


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


def suits_float32(model: Model, rows: int, *, kept: bool) -> bool:
    return model.kernel.kind == "rbf" and (kept or rows >= _ROWS_WORTH_FLOAT32)


def are_few(rows: Rows) -> bool:
    return not is_sparse(rows) and len(rows) < _FEW_ROWS


def largest_small_class(points: Rows, cache_bytes: float) -> float:
    """Return the most rows of a class whose own kernel values are worth keeping for all pairs."""
    if for_dual(points) != Path.PRODUCT_DUAL:
        return SMALL_CLASS
    return max(SMALL_CLASS, min(_SMALL_WIDE_CLASS, cache_bytes / (4 * len(points))))


def for_dual(points: Rows) -> Path | None:
    if is_sparse(points):
        return Path.SPARSE_DUAL
    wide = points.shape[1] >= _COLUMNS_WORTH_TRAINING_BY_PRODUCTS
    return Path.PRODUCT_DUAL if wide and points.size > _VALUES_IN_CACHE else None
