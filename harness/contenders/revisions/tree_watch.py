"""Seeing whether one version of a program opens the code of another, in any language.

It rests on Linux's inotify, which reports each file that is opened, but not by whom.
"""

import filecmp
import os
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from harness.contenders.programs.scripts import is_loadable
from harness.contenders.revisions.redirection import in_environment
from impls.errors import InputError

_NO_CODE_OF_OURS = (".git", "node_modules")
_MAX_FOLDERS = 50_000  # Watching them takes under a second.


class Opened(NamedTuple):
    tree: Path
    file: Path
    name: str  # Its path in the repository.

    def refusal(self, who: str) -> InputError:
        return InputError(
            f"{who} opens {self.file}, which is not its own version of {self.name}, so the "
            "comparison would mean nothing. Make the command find its code from the folder that it "
            "runs in, or through PYTHONPATH."
        )


class TreeWatch:
    def __init__(self, trees: Mapping[Path, str], shared: Collection[str | None]) -> None:
        """Watch `trees`, each of which stands for a path in the repository.

        Every version may open the `shared` files.
        """
        self._trees, self._shared = trees, shared
        self._folders: dict[int, tuple[Path, Path]] = {}  # With their trees, by watch descriptor.
        self._events: Any = None
        self.is_complete = False

    def __enter__(self) -> Self:
        if sys.platform == "linux":
            from inotify_simple import INotify, flags

            with suppress(OSError):  # The system limits the number of watches.
                self._events = INotify()
                for tree in self._trees:
                    for folder in self._folders_of(tree):
                        self._folders[self._events.add_watch(folder, flags.OPEN)] = tree, folder
                self.is_complete = len(self._folders) < _MAX_FOLDERS
        return self

    def __exit__(self, *_: object) -> None:
        if self._events:
            self._events.close()

    def opened_by(self, action: Callable[[], object]) -> set[Opened]:
        self._drain()
        action()
        return self._drain()

    def foreign_code(
        self, its_tree: Path, action: Callable[[], object], opened: set[Opened]
    ) -> Opened | None:
        """Find a file that an action `opened` in another tree, and that differs from its tree's.

        The action is repeated before a file counts, since an editor may have opened it by chance.
        """
        suspects = {each for each in opened if self._differs(each, its_tree)}
        return min(suspects & self.opened_by(action), default=None) if suspects else None

    def _differs(self, opened: Opened, its_tree: Path) -> bool:
        its_file = its_tree / opened.name
        if opened.tree == its_tree or opened.name in self._shared:
            return False
        return (
            not filecmp.cmp(opened.file, its_file, shallow=False)
            if its_file.is_file()
            else is_loadable(opened.file)
        )

    def _drain(self) -> set[Opened]:
        opened = set()
        for event in self._events.read(timeout=0) if self._events else ():
            if event.wd not in self._folders:  # The queue has overflowed.
                self.is_complete = False
                continue
            tree, folder = self._folders[event.wd]
            file = folder / event.name
            if folder.name == "__pycache__":  # Python then only looks at the source's date.
                file = folder.with_name(f"{event.name.partition('.')[0]}.py")
            if file.is_file() and file.is_relative_to(tree):
                opened.add(
                    Opened(tree, file, Path(self._trees[tree], file.relative_to(tree)).as_posix())
                )
        return opened

    def _folders_of(self, tree: Path) -> Iterator[Path]:
        if tree.is_file():  # A module on its own.
            yield from filter(Path.is_dir, (tree.parent, tree.with_name("__pycache__")))
        for folder, inner, _ in os.walk(tree):
            if len(self._folders) >= _MAX_FOLDERS:
                return
            yield Path(folder)
            inner[:] = [name for name in inner if self._belongs(Path(folder, name), tree)]

    def _belongs(self, folder: Path, tree: Path) -> bool:
        starts_environment = in_environment(folder) and not in_environment(tree)
        return not (folder.name in _NO_CODE_OF_OURS or folder in self._trees or starts_environment)
