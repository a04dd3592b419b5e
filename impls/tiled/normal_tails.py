"""ln Φ as a table of short polynomials, which is far cheaper than erfc and two logarithms."""

from functools import cache
from math import erfc, log, log1p, pi, sqrt

import numpy as np

from impls.interface import Floats

PIECES_PER_UNIT = 16
TERMS = 8  # Good to about 1e-15.
_REACH = 8  # Standard deviations. Beyond it the kernels use erfc.


@cache
def tail_table() -> Floats:
    """By piece of |z| and by power, highest first: ln Φ(−|z|) and ln Φ(|z|) around its middle."""
    middles = (np.arange(_REACH * PIECES_PER_UNIT) + 0.5) / PIECES_PER_UNIT
    z = np.stack([-middles, middles], axis=1)
    tails = [erfc(middle / sqrt(2)) / 2 for middle in middles]
    logs = np.array([[log(tail), log1p(-tail)] for tail in tails])
    # The derivative h = φ/Φ obeys h' = −h(z + h), which gives its series term by term.
    h = [np.exp(-z * z / 2 - logs) / sqrt(2 * pi)]
    for k in range(TERMS - 2):
        square = sum(h[i] * h[k - i] for i in range(k + 1))
        h.append(-(z * h[k] + (h[k - 1] if k else 0) + square) / (k + 1))
    series = [logs, *(term * [(-1) ** k, 1] / k for k, term in enumerate(h, 1))]
    return np.ascontiguousarray(np.stack(series[::-1], axis=1))
