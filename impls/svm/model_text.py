"""libsvm's text model format, to and from strings."""

import re
from collections.abc import Callable, Iterable, Iterator
from math import isfinite
from typing import TypeVar

import numpy as np

from impls.errors import InputError
from impls.interface import KERNEL_KINDS, Floats, Kernel, Model, Rows
from impls.validation import LARGEST_VALUE, as_rows, is_sparse

MAX_CLASSES = 1000
MAX_FEATURE_INDEX = 2**24
MAX_VECTORS = 2**27
_MAX_ZEROS_KEPT = 2**24  # A larger model whose file is sparse stays so.
_WIDEST_IN_BULK = 200
MAX_DEGREE = 1000
_LARGEST_C_INT = 2**31 - 1

_PARAMETERS = {
    "linear": (),
    "polynomial": ("degree", "gamma", "coef0"),
    "rbf": ("gamma",),
    "sigmoid": ("gamma", "coef0"),
}
_KEYWORDS = {
    *("svm_type", "kernel_type", "degree", "gamma", "coef0", "nr_class", "total_sv"),
    *("rho", "label", "nr_sv", "probA", "probB", "prob_density_marks"),
}
Value = TypeVar("Value")
Lines = Iterator[tuple[int, list[str]]]


def format_model(model: Model) -> str:
    kernel = model.kernel
    lines = [
        "svm_type c_svc",
        f"kernel_type {kernel.kind}",
        *(f"{name} {getattr(kernel, name)}" for name in _PARAMETERS[kernel.kind]),
        f"nr_class {len(model.labels)}",
        f"total_sv {model.vectors.shape[0]}",
        " ".join(["rho", *map(repr, model.rho.tolist())]),
        " ".join(["label", *map(repr, model.labels.tolist())]),
        " ".join(["nr_sv", *map(repr, model.vectors_per_class.tolist())]),
        "SV",
    ]
    for weights, pairs in zip(model.coefficients.T.tolist(), _stored(model.vectors), strict=True):
        lines.append(" ".join([*map(repr, weights), *(f"{at + 1}:{v!r}" for at, v in pairs)]))
    return "\n".join(lines) + "\n"


def _stored(vectors: Rows) -> Iterator[Iterable[tuple[int, float]]]:
    """Yield each vector's columns and values. The last column is always there, for the width."""
    if not is_sparse(vectors):
        yield from map(enumerate, vectors.tolist())
        return
    for span in map(slice, vectors.indptr[:-1], vectors.indptr[1:]):
        pairs = dict(zip(vectors.indices[span].tolist(), vectors.data[span].tolist(), strict=True))
        pairs.setdefault(vectors.shape[1] - 1, 0.0)
        yield pairs.items()


def parse_model(text: str, source: str) -> Model:
    """Parse a model. `source` names it in error messages."""
    numbered = enumerate(text.splitlines(), start=1)
    lines = ((number, line.split()) for number, line in numbered if line.strip())
    header = _Header(lines, source)
    if (svm_type := header.one("svm_type", str)) != "c_svc":
        raise header.error("svm_type", f"{svm_type} is not supported, only c_svc")
    kernel = _kernel(header)
    classes = header.one("nr_class", _whole)
    if not 2 <= classes <= MAX_CLASSES:
        raise header.error("nr_class", f"{classes} is outside 2 to {MAX_CLASSES}")
    labels = header.many("label", _whole, classes)
    if len(set(labels)) < classes:
        raise header.error("label", "repeats a class")
    rho = header.many("rho", _finite, classes * (classes - 1) // 2)
    total = header.one("total_sv", _whole)
    if not 0 <= total <= MAX_VECTORS:
        raise header.error("total_sv", f"{total} is outside 0 to {MAX_VECTORS}")
    per_class = header.many("nr_sv", _whole, classes)
    if min(per_class) < 0 or sum(per_class) != total:
        raise header.error("nr_sv", f"does not add up to total_sv, {total}")
    rest = list(lines)
    in_bulk = _full_vectors(rest, classes - 1) if len(rest) == total > 0 else None
    coefficients, vectors = in_bulk or _vectors(iter(rest), classes - 1, total, source)
    if vectors.shape[0] < total:
        raise header.error(
            "total_sv", f"is {total}, but {vectors.shape[0]} vectors follow. Is the file cut short?"
        )
    return Model(
        kernel, np.array(labels), np.array(per_class), vectors, coefficients, np.array(rho)
    )


class _Header:
    def __init__(self, lines: Lines, source: str) -> None:
        self.source = source
        self.entries: dict[str, tuple[int, list[str]]] = {}
        self.last_line = 1
        for self.last_line, (keyword, *words) in lines:
            if keyword == "SV" and not words:
                return
            place = f"{source}, line {self.last_line}"
            if keyword not in _KEYWORDS:
                raise InputError(f"{place}: unexpected {keyword[:40]!r}. Is this a libsvm model?")
            if keyword in self.entries:
                raise InputError(f"{place}: a second {keyword} line.")
            self.entries[keyword] = (self.last_line, words)
        raise InputError(f"{source}, line {self.last_line}: no SV line. Is the file cut short?")

    def error(self, keyword: str, cause: str) -> InputError:
        line, _ = self.entries.get(keyword, (self.last_line, []))
        stop = "" if cause.endswith("?") else "."
        return InputError(f"{self.source}, line {line}: {keyword} {cause}{stop}")

    def many(self, keyword: str, convert: Callable[[str], Value], count: int) -> list[Value]:
        if keyword not in self.entries:
            raise self.error(keyword, "is missing from the header")
        _, words = self.entries[keyword]
        if len(words) != count:
            raise self.error(keyword, f"has {len(words)} values, expected {count}")
        try:
            return [convert(word) for word in words]
        except ValueError as error:
            raise self.error(keyword, f"is damaged: {error}") from None

    def one(self, keyword: str, convert: Callable[[str], Value]) -> Value:
        return self.many(keyword, convert, 1)[0]


def _kernel(header: _Header) -> Kernel:
    kind = header.one("kernel_type", str)
    if kind not in KERNEL_KINDS:
        raise header.error("kernel_type", f"{kind} is not one of {', '.join(KERNEL_KINDS)}")
    needed = _PARAMETERS[kind]
    kernel = Kernel(
        kind,
        header.one("gamma", _finite) if "gamma" in needed else 0.0,
        header.one("coef0", _finite) if "coef0" in needed else 0.0,
        header.one("degree", _whole) if "degree" in needed else 3,
    )
    if kernel.gamma < 0:
        raise header.error("gamma", "is negative")
    if not 0 <= kernel.degree <= MAX_DEGREE:
        raise header.error("degree", f"{kernel.degree} is outside 0 to {MAX_DEGREE}")
    return kernel


def _full_vectors(lines: list[tuple[int, list[str]]], others: int) -> tuple[Floats, Floats] | None:
    """Parse in bulk if every line lists every feature.

    `_vectors` takes the rest, and names faults.
    """
    texts, width = [" ".join(words) for _, words in lines], len(lines[0][1]) - others
    if not 0 < width <= _WIDEST_IN_BULK:
        return None
    layout = re.compile(" ".join(["[^ :]+"] * others + [f"{at + 1}:[^ :]+" for at in range(width)]))
    if not all(map(layout.fullmatch, texts)):
        return None
    try:
        table = np.loadtxt(
            [text.replace(":", " ") for text in texts],
            comments=None,
            usecols=[*range(others), *range(others + 1, others + 2 * width, 2)],
            ndmin=2,
        )
    except ValueError:
        return None
    if not (np.abs(table) <= LARGEST_VALUE).all():
        return None
    return table[:, :others].T.copy(), table[:, others:].copy()


def _vectors(lines: Lines, others: int, total: int, source: str) -> tuple[Floats, Rows]:
    coefficients: list[list[float]] = []
    features: list[tuple[list[int], list[float]]] = []
    for number, words in lines:
        try:
            if len(features) == total:
                raise ValueError(f"more vectors than total_sv, {total}")
            if len(words) < others or ":" in words[others - 1]:
                raise ValueError(f"expected {others} coefficients before the features")
            coefficients.append([_finite(word) for word in words[:others]])
            features.append(_features(words[others:]))
        except ValueError as error:
            raise InputError(f"{source}, line {number}: {error}.") from None
    return np.array(coefficients).reshape(-1, others).T.copy(), _as_matrix(features)


def _as_matrix(features: list[tuple[list[int], list[float]]]) -> Rows:
    rows = np.repeat(np.arange(len(features)), [len(indices) for indices, _ in features])
    columns = np.fromiter((index for indices, _ in features for index in indices), np.intp)
    columns -= columns.min(initial=1)  # Indices begin at 1, unless there is a 0.
    width = int(columns.max(initial=0)) + 1
    values = np.fromiter((value for _, row_values in features for value in row_values), np.float64)
    if len(features) * width > _MAX_ZEROS_KEPT:
        from scipy.sparse import csr_array

        return as_rows(csr_array((values, (rows, columns)), shape=(len(features), width)))
    vectors = np.zeros((len(features), width))
    vectors[rows, columns] = values
    return vectors


def _features(words: list[str]) -> tuple[list[int], list[float]]:
    indices, values, previous = [], [], -1
    for word in words:
        index_text, colon, value_text = word.partition(":")
        if not colon:
            raise ValueError(f"{word[:40]!r} is not index:value")
        index = _whole(index_text)
        if index <= previous:
            raise ValueError(f"feature index {index} is out of order; indices rise from 0 or 1")
        if index > MAX_FEATURE_INDEX:
            raise ValueError(f"feature index {index} exceeds the limit of {MAX_FEATURE_INDEX}")
        indices.append(previous := index)
        values.append(_finite(value_text))
    return indices, values


def _whole(word: str) -> int:
    try:
        value = int(word)
    except ValueError:
        raise ValueError(f"{word[:40]!r} is not a whole number") from None
    if abs(value) > _LARGEST_C_INT:
        raise ValueError(f"{word[:40]} is too large")
    return value


def _finite(word: str) -> float:
    try:
        value = float(word)
    except ValueError:
        raise ValueError(f"{word[:40]!r} is not a number") from None
    if not isfinite(value) or abs(value) > LARGEST_VALUE:
        raise ValueError(f"{word[:40]} is not a finite number below {LARGEST_VALUE:g}")
    return value
