"""Print what heartclass needs, for pip. With --lowest: each at its bound, the extras' too."""

import re
import sys
import tomllib
from pathlib import Path

TESTED_EXTRAS = ("libsvm", "dask", "formats", "rhythm", "test")


def main() -> None:
    settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    needed = settings["tool"]["heartclass"]["dependencies"]
    if "--lowest" in sys.argv:
        extras = settings["project"]["optional-dependencies"]
        needed += [line for extra in TESTED_EXTRAS for line in extras[extra]]
        # The tests' own pin of torch would hide its bound.
        needed = [line for line in needed if not re.match(r"heartclass|torch==", line)]
        needed = [line.replace(">=", "==") for line in needed]
    print(*needed, sep="\n")


if __name__ == "__main__":
    main()
