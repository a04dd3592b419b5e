"""Cases in which a harness could report another ratio than a person would measure by hand.

Usage: python benchmarks/fair_timing [EXPERIMENT]...

It needs a JDK, C and C++ compilers, Julia, dask and hyperfine. It times the heartclass of the
current folder.
"""

import sys
import tempfile
from pathlib import Path

import as_by_hand
import runtimes

if __name__ == "__main__":
    experiments = {each.__name__: each for each in (*as_by_hand.EXPERIMENTS, *runtimes.EXPERIMENTS)}
    for chosen in sys.argv[1:] or experiments:
        with tempfile.TemporaryDirectory() as scratch:
            experiments[chosen](Path(scratch))
