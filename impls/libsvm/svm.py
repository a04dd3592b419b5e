"""libsvm's C functions, fed whole arrays instead of its row-by-row Python helpers."""

import re
import threading
from ctypes import CFUNCTYPE, POINTER, addressof, byref, c_double, c_int, c_void_p, cast
from typing import Any

import numpy as np
from libsvm import svm
from numpy.typing import NDArray

from impls.exact import median_origin
from impls.interface import (
    KERNEL_KINDS,
    PRECOMPUTED,
    CountedSolution,
    Dual,
    Floats,
    Kernel,
    Model,
    Rows,
    Solution,
)
from impls.threads import blocks
from impls.validation import is_sparse

_ROWS_PER_BLOCK = 4096
_NODE = np.dtype([("index", np.intc), ("value", np.float64)], align=True)
# Plain addresses spare ctypes a pointer object per row.
_predict_values = cast(
    svm.libsvm.svm_predict_values, CFUNCTYPE(c_double, c_void_p, c_void_p, c_void_p)
)
_latest = threading.local()


@svm.PRINT_STRING_FUN  # type: ignore[untyped-decorator]
def _note_steps(message: bytes) -> None:
    if found := re.search(rb"#iter = (\d+)", message):
        _latest.steps = int(found[1])


def _nodes(points: Rows) -> tuple[NDArray[np.void], NDArray[np.uintp]]:
    """Return libsvm's nodes, with index −1 closing each row, and the address of each row."""
    if not is_sparse(points):
        nodes = np.zeros((len(points), points.shape[1] + 1), dtype=_NODE)
        nodes["index"] = [*range(1, points.shape[1] + 1), -1]
        nodes["value"][:, :-1] = points
        return nodes, _row_addresses(nodes)
    nodes = np.zeros(points.nnz + points.shape[0], dtype=_NODE)
    nodes["index"] = np.insert(points.indices + 1, points.indptr[1:], -1)
    nodes["value"] = np.insert(points.data, points.indptr[1:], 0)
    return nodes, _row_addresses(nodes)[points.indptr[:-1] + np.arange(points.shape[0])]


def _row_addresses(table: NDArray[Any]) -> NDArray[np.uintp]:
    return table.ctypes.data + table.strides[0] * np.arange(len(table), dtype=np.uintp)


def _pointer(array: NDArray[Any], target: Any) -> Any:
    return array.ctypes.data_as(POINTER(target))


def _parameters(kernel: Kernel) -> Any:
    parameters = svm.svm_parameter("")
    parameters.kernel_type = (*KERNEL_KINDS, PRECOMPUTED).index(kernel.kind)
    parameters.gamma, parameters.coef0 = kernel.gamma, kernel.coef0
    parameters.degree = kernel.degree
    return parameters


def decision_values(model: Model, points: Rows, threads: int) -> Floats:
    # The C structure only borrows these arrays, so each keeps a name until the end.
    _vectors, vector_rows = _nodes(model.vectors)
    coefficients = np.ascontiguousarray(model.coefficients)
    coefficient_rows = _row_addresses(coefficients)
    labels, sizes = model.labels.astype(np.intc), model.vectors_per_class.astype(np.intc)
    native = svm.svm_model()
    native.param = _parameters(model.kernel)
    native.nr_class, native.l = len(labels), len(vector_rows)
    native.SV = _pointer(vector_rows, POINTER(svm.svm_node))
    native.sv_coef = _pointer(coefficient_rows, POINTER(c_double))
    native.rho = _pointer(model.rho, c_double)
    native.label, native.nSV = _pointer(labels, c_int), _pointer(sizes, c_int)

    decisions = np.empty((points.shape[0], len(model.rho)))
    for block in blocks(len(decisions), _ROWS_PER_BLOCK):
        _held, rows = _nodes(points[block])
        inputs, outputs = rows.tolist(), _row_addresses(decisions[block]).tolist()
        for row, result in zip(inputs, outputs, strict=True):
            _predict_values(addressof(native), row, result)
    return decisions


def solve_dual(dual: Dual) -> Solution:
    # In training, libsvm expands |x − y|², which a large offset ruins. RBF ignores a shift.
    points = dual.points
    if dual.kernel.kind == "rbf" and not is_sparse(points):
        points = points - median_origin(points)
    if dual.kernel.kind == PRECOMPUTED:  # libsvm finds a row's column by a leading serial number.
        points = np.column_stack([np.arange(1, len(points) + 1), points])
    _held, rows = _nodes(points)
    signs = np.where(np.arange(len(rows)) < dual.positives, 1.0, -1.0)
    problem = svm.svm_problem.__new__(svm.svm_problem)
    problem.l, problem.y = len(rows), _pointer(signs, c_double)
    problem.x = _pointer(rows, POINTER(svm.svm_node))
    parameters = _parameters(dual.kernel)
    parameters.eps, parameters.cache_size = dual.tolerance, dual.cache_bytes / 2**20
    parameters.C, parameters.nr_weight, parameters.shrinking = 1.0, 2, dual.shrinking
    parameters.weight_label = (c_int * 2)(1, -1)
    parameters.weight = (c_double * 2)(dual.positive_cost, dual.negative_cost)

    svm.libsvm.svm_set_print_string_function(_note_steps)
    trained = svm.libsvm.svm_train(byref(problem), byref(parameters))
    try:
        model = trained.contents
        coefficients = np.zeros(len(rows))
        used = np.array(model.sv_indices[: model.l], dtype=np.intp) - 1
        coefficients[used] = model.sv_coef[0][: model.l]
        steps = _latest.steps
        return CountedSolution(coefficients, model.rho[0], steps < dual.max_steps).after(steps)
    finally:
        svm.libsvm.svm_free_and_destroy_model(byref(trained))
