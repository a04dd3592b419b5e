"""Finding a user's input files and folders, and copying them for a contender."""

import glob
import shutil
from collections.abc import Collection
from hashlib import file_digest, sha256
from pathlib import Path

from harness.workloads.parameters import natural_order

# Indexes and headers that replace their file's suffix: those of SAM, GATK, shapefiles and WFDB.
_SUFFIXES_OF_COMPANIONS = (".bai", ".crai", ".csi", ".dict", ".idx", ".shx", ".dbf", ".prj", ".hea")
_SUFFIXES_OF_COPIES = (".bak", ".br", ".bz2", ".gz", ".lz4", ".orig", ".xz", ".zip", ".zst")
_ENDINGS_OF_JOURNALS = ("-wal", "-journal")  # SQLite's, which may hold the newest rows.


def matches(pattern: str, home: Path) -> list[Path]:
    """List the files that a pattern matches, or if there is none the folders, in natural order."""
    # Path.glob takes no absolute pattern. A file's own name may hold brackets.
    names = glob.glob(pattern, root_dir=home, recursive=True) or [pattern]  # noqa: PTH207
    paths = sorted(home / name for name in names)
    found = [path for path in paths if path.is_file()] or [path for path in paths if path.is_dir()]
    return sorted(found, key=lambda path: list(map(natural_order, path.parts)))


def stem_of(path: Path) -> str:
    return (name_of(path) if path.is_dir() else path.stem).encode(errors="replace").decode()


def name_of(path: Path) -> str:
    """Keep an input's name for its copy, as a program may go by the suffix."""
    name = path.resolve().name if path.name in ("", "..") or path.is_dir() else path.name
    return "".join(c if c.isprintable() else "_" for c in name)


def companions_of(file: Path, inputs: Collection[Path]) -> tuple[Path, ...]:
    """Find the files that belong to an input, as genome.fa.fai does to genome.fa."""
    if file.is_dir():
        return ()
    named = [file.with_suffix(suffix) for suffix in _SUFFIXES_OF_COMPANIONS]
    named += [file.with_name(file.name + ending) for ending in _ENDINGS_OF_JOURNALS]
    extended = sorted(file.parent.glob(f"{glob.escape(file.name)}.*"))
    named += [path for path in extended if path.suffix not in _SUFFIXES_OF_COPIES]
    return tuple(dict.fromkeys(path for path in named if path not in inputs and path.is_file()))


def files_in(path: Path) -> list[Path]:
    return sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]


def copy_into(folder: Path, path: Path) -> Path:
    """Copy with the dates, by which a tool may judge whether its index is up to date."""
    copy = folder / name_of(path)
    if not path.is_dir():
        return Path(shutil.copy2(path, copy))
    shutil.copytree(path, copy, symlinks=True)
    for link in list(filter(Path.is_symlink, copy.rglob("*"))):
        original = path / link.relative_to(copy)
        # A link that leads out of the copy would let a program harm what it leads to.
        if original.exists() and not link.resolve().is_relative_to(copy.resolve()):
            link.unlink()
            (shutil.copytree if original.is_dir() else shutil.copy2)(original, link)
    return copy


def digest_of_file(file: Path) -> str:
    with file.open("rb") as stream:
        return file_digest(stream, "sha256").hexdigest()


def digest_of_input(path: Path, companions: Collection[Path]) -> str:
    if not (companions or path.is_dir()):
        return digest_of_file(path)
    files = [*files_in(path), *companions]
    entries = [(str(file.relative_to(path.parent)), digest_of_file(file)) for file in files]
    return sha256(ascii(entries).encode()).hexdigest()
