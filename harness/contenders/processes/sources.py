"""A contender's source files, their digest, and the cache of what is built from them."""

import shutil
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from hashlib import file_digest, sha256
from itertools import count
from pathlib import Path

from heartclass.io.files import cache_folder

ROOT = Path(__file__).parents[3]
OUR_FOLDERS = ("impls", "heartclass", "harness")
_PYTHON_SIDE = (".py", ".pyx", ".pxi", ".hpp", ".c")
_claimed: dict[Path, tuple[Path, object]] = {}  # Each with its lock, which lasts as long as this.


def source_files(module_file: Path) -> list[Path]:
    """Return a module's file, or all of a package's given its `__init__.py`."""
    if module_file.stem != "__init__":
        return [module_file]
    return sorted(file for file in module_file.parent.rglob("*") if file.suffix in _PYTHON_SIDE)


def digest_of(files: Iterable[Path]) -> str:
    total = sha256()
    for file in files:
        with file.open("rb") as stream:
            total.update(file_digest(stream, "sha256").digest())
    return total.hexdigest()


def build_folder(*key: object) -> Path:
    return cache_folder("builds") / sha256(repr(key).encode()).hexdigest()[:20]


def claim_build_folder(*key: object) -> Path:
    """Give a cache folder that no other heartclass uses for as long as this process lives.

    Its path is the same from run to run where possible, because a compiler may write the path
    into the program, and `--resume` refuses a program that has changed.
    """
    from filelock import FileLock, Timeout

    stem, slots = build_folder(*key), count()
    while stem not in _claimed:
        folder = stem.with_name(f"{stem.name}-{next(slots)}")
        with suppress(Timeout):
            _claimed[stem] = folder, FileLock(folder.with_suffix(".lock")).acquire(blocking=False)
    return _claimed[stem][0]


def fill_once(folder: Path, fill: Callable[[Path], None]) -> None:
    """Make a cached folder whole or not at all, even if another process is doing the same."""
    if folder.is_dir():
        return
    folder.parent.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(prefix=".draft-", dir=folder.parent))
    try:
        fill(draft)
        try:
            draft.rename(folder)
        except OSError:
            if not folder.is_dir():
                raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)
