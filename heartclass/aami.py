"""The five beat classes of AAMI EC57, and the annotation symbols that belong to each."""

import numpy as np
from numpy.typing import NDArray

Classes = NDArray[np.str_]

AAMI_CLASSES = ("N", "S", "V", "F", "Q")
AAMI_OF_SYMBOL = {
    symbol: name
    for name, symbols in zip(AAMI_CLASSES, ("NLRejB", "AaJSn", "VEr", "F", "/fQ?"), strict=True)
    for symbol in symbols
}


def aami_class(symbol: str) -> str:
    """Return a beat symbol's AAMI class. Any other label stays as it is."""
    return AAMI_OF_SYMBOL.get(symbol, symbol)
