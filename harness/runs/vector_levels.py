"""The vector instructions of an x86 processor, and the variables that hold a library below them."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

LEVEL_KEY = "vector instructions"  # In a machine's description.
# The narrowest first, each with the flag in /proc/cpuinfo that shows it.
_LEVELS = {"SSE": "sse2", "AVX": "avx", "AVX2": "avx2", "AVX-512": "avx512dq"}
# What may load one of the libraries. A function's version names its own after "CPython".
_USERS = r"blas|lapack|numpy|scipy|torch|numba|(?<!C)python|julia|octave|\bRscript"


class _Variable(NamedTuple):
    library: str
    patterns: dict[str, str]  # For the values that allow at most each level, the narrowest first.


# The values are those that each library documents. A library ignores one that it does not know.
VARIABLES = {
    "OPENBLAS_CORETYPE": _Variable(
        "OpenBLAS",
        {
            "SSE": "^(katmai|prescott|atom|core2|penryn|dunnington|nehalem|opteron|barcelona)$",
            "AVX": "^(sandybridge|bulldozer|piledriver|steamroller)$",
            "AVX2": "^(haswell|excavator|zen)$",
        },
    ),
    "MKL_ENABLE_INSTRUCTIONS": _Variable("MKL", {"SSE": "^sse", "AVX": "^avx$", "AVX2": "^avx2"}),
    "NPY_DISABLE_CPU_FEATURES": _Variable(
        "NumPy",
        {"SSE": r"\bavx\b", "AVX": r"\b(avx2|x86_v3)\b", "AVX2": r"\b(avx512(f|_skx)|x86_v4)\b"},
    ),
    "NUMBA_CPU_NAME": _Variable("numba", {"SSE": "^generic$"}),
    "NUMBA_CPU_FEATURES": _Variable(
        "numba", {"SSE": r"-avx\b", "AVX": r"-avx2\b", "AVX2": r"-avx512f\b"}
    ),
    "NUMBA_ENABLE_AVX": _Variable("numba", {"SSE": "^0$"}),
    "ATEN_CPU_CAPABILITY": _Variable("PyTorch", {"SSE": "^default$", "AVX2": "^avx2$"}),
    "HEARTCLASS_SIMD": _Variable("the cython back end", {"SSE": "^baseline$", "AVX2": "^avx2$"}),
}


def widest_level(flags: Collection[str]) -> str | None:
    """Name the widest vector instructions among a processor's flags, if it is an x86."""
    return next((level for level, flag in reversed(_LEVELS.items()) if flag in flags), None)


def limits(machine: Mapping[str, str], tools: str | None = None) -> list[str]:
    """Describe each variable of a machine that keeps a library from its widest instructions.

    Given the contenders' `tools`, only a library that one of those may load counts.
    """
    levels = list(_LEVELS)
    widest = machine.get(LEVEL_KEY, levels[0])
    narrower = levels[: levels.index(widest)]
    found = []
    for name, (library, patterns) in VARIABLES.items():
        value = machine.get(name, "")
        matching = (level for level, values in patterns.items() if re.search(values, value, re.I))
        may_be_used = tools is None or re.search(f"{library}|{_USERS}", tools, re.I)
        if (level := next(matching, None)) in narrower and may_be_used:
            found.append(f"{name}={value} holds {library} to {level} on a processor with {widest}")
    return found
