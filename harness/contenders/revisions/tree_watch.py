"""Seeing whether one version of a program opens the code of another, in any language."""

import filecmp
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, Self

from harness.contenders.processes.file_watch import OPEN, FileWatch, folders_under
from harness.contenders.programs.scripts import is_loadable
from impls.errors import InputError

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

    def __enter__(self) -> Self:
        folders = list(islice(chain(*map(self._folders_of, self._trees)), _MAX_FOLDERS))
        self._watch = FileWatch(OPEN)
        self.is_complete = self._watch.add(folders) and len(folders) < _MAX_FOLDERS
        return self

    def __exit__(self, *_: object) -> None:
        self._watch.close()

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
        for file in {event.path for event in self._watch.events()}:
            if file.parent.name == "__pycache__":  # Python then only looks at the source's date.
                file = file.parent.with_name(f"{file.name.partition('.')[0]}.py")
            tree = next((each for each in (file, *file.parents) if each in self._trees), None)
            if tree and file.is_file():
                name = Path(self._trees[tree], file.relative_to(tree)).as_posix()
                opened.add(Opened(tree, file, name))
        if self._watch.has_overflowed:
            raise InputError(
                "Files were opened faster than they could be watched, so a version may have run "
                "another's code. Try again, or raise fs.inotify.max_queued_events."
            )
        return opened

    def _folders_of(self, tree: Path) -> Iterator[Path]:
        if tree.is_file():  # A module or a program on its own.
            return iter((tree.parent, tree.with_name("__pycache__")))
        return folders_under(tree, self._trees.__contains__)
