"""A version's own temporary and cache folders, so that it finds no result of another version.

Many programs spell out ~/.cache. The home folder is therefore private too, with a link to each
other entry of the real one.
"""

import os
from contextlib import suppress
from pathlib import Path

_CACHES = (".cache", "Library/Caches")


def variables(private: Path) -> dict[str, str]:
    home, temporary = private / "home", dict.fromkeys(("TMPDIR", "TMP", "TEMP"), private / "tmp")
    folders = {"HOME": home, "XDG_CACHE_HOME": home / _CACHES[0], **temporary}
    return {name: str(folder) for name, folder in folders.items()}


def make(private: Path) -> None:
    (private / "tmp").mkdir()
    (private / "home" / _CACHES[0]).mkdir(parents=True)
    if real := os.environ.get("HOME"):
        _link_entries(Path(real), private / "home", Path())


def _link_entries(real: Path, home: Path, inner: Path) -> None:
    with suppress(OSError):  # A container's home may be missing.
        for name in (inner / entry.name for entry in (real / inner).iterdir()):
            if any(Path(cache).is_relative_to(name) for cache in _CACHES):
                (home / name).mkdir(exist_ok=True)
                if str(name) not in _CACHES:
                    _link_entries(real, home, name)
            else:
                (home / name).symlink_to(real / name)
