"""Serves the loops by the protocol of docs/contenders.md. Usage: serve.py lists|numba|cython."""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from itertools import accumulate
from pathlib import Path
from time import perf_counter
from types import FunctionType
from typing import Any

KERNELS = ("linear", "polynomial", "rbf", "sigmoid")


def loops_in(form: str) -> tuple[Any, Callable[[Any], Any]]:
    """Give the module of loops, and the function that turns a list into what they take."""
    loops: Any = import_module("typed_loops" if form == "cython" else "loops")
    if form == "lists":
        return loops, list
    np = import_module("numpy")
    if form == "numba":
        loops.floats, loops.matrix = lambda n: np.zeros(n), lambda n, width: np.zeros((n, width))
        loops.integers = lambda n: np.zeros(n, np.int64)
        for name, function in list(vars(loops).items()):
            if isinstance(function, FunctionType):
                is_cached = function.__module__ == "loops"
                setattr(loops, name, import_module("numba").njit(function, cache=is_cached))
    return loops, np.array


def load(form: Any, workload: str, input_file: str, model_file: str) -> tuple[Any, Sequence[int]]:
    """Give the call, and the label that each number in its result stands for."""
    loops, convert = form
    rows = [
        [float(word) for word in line.split()] for line in Path(input_file).read_text().splitlines()
    ]
    header, _, body = Path(model_file).read_text().partition("\nSV\n")
    model = {name: words for name, *words in map(str.split, header.splitlines())}
    if workload == "cluster":
        limits = int(model["max_clusters"][0]), float(model["critical_value"][0])
        call = partial(loops.cluster, convert(rows), *limits, model["split"] == ["principal"])
        return call, range(limits[0])
    labels, vectors, coefficients = [int(word) for word in model["label"]], [], []
    for words in map(str.split, body.splitlines()):
        coefficients.append([float(word) for word in words[: len(labels) - 1]])
        vectors.append([0.0] * len(rows[0]))
        for index, value in (word.split(":") for word in words[len(labels) - 1 :]):
            vectors[-1][int(index) - 1] = float(value)
    gamma, coef0, degree = (float(model.get(name, [0])[0]) for name in ("gamma", "coef0", "degree"))
    kernel = KERNELS.index(model["kernel_type"][0]), gamma, coef0, int(degree)
    starts, rho = [0, *accumulate(map(int, model["nr_sv"]))], [float(word) for word in model["rho"]]
    arrays = map(convert, (vectors, coefficients, starts, rho))
    return partial(loops.predict, convert(rows), kernel, *arrays), labels


def serve(form: Any) -> None:
    for line in sys.stdin:
        request, *fields = line.rstrip("\n").split("\t")
        reply: object = "ok"
        if request == "load":
            call, labels = load(form, *fields)
        elif request == "time":
            start = perf_counter()
            for _ in range(int(fields[0])):
                answer = call()
            reply = perf_counter() - start
        else:
            Path(fields[0]).write_text("".join(f"{labels[number]}\n" for number in answer))
        print(reply, flush=True)


if __name__ == "__main__":
    serve(loops_in(sys.argv[1]))
