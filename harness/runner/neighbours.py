"""Refusing a contender that reads a file which another has written, and so may copy its answer."""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from harness.contenders.processes import file_watch
from harness.contenders.processes.file_watch import FileWatch, folders_under
from harness.contenders.protocol import Contender, Session
from harness.workloads.files import FileWorkload
from harness.workloads.protocol import Workload
from impls.errors import InputError

Writers = Mapping[Path, Collection[str]]

_READS = file_watch.ACCESS | file_watch.CLOSE_NOWRITE
_WRITES = file_watch.MODIFY | file_watch.CREATE | file_watch.MOVED_TO
_MAX_FOLDERS = 1000  # The nearest in each tree. Watching them takes about 20 ms.
_CONFIRMATIONS = 2  # An editor or an indexer may have opened a file by chance.


class NeighbourWatch:
    """It watches where the contenders run, the folders that they name, and the temporary one."""

    def __init__(
        self, contenders: Collection[Contender], workload: Workload, earlier: Writers
    ) -> None:
        """Take who has written which files `earlier` in the run."""
        trees = {workload.home} if isinstance(workload, FileWorkload) else set()
        trees |= {tree for each in contenders for tree in each.own_folders()[0]}
        self._trees, self._watch = trees, None
        self.writers = defaultdict(set, {file: set(names) for file, names in earlier.items()})
        self._last_writers: dict[Path, str] = {}
        self._reads: set[tuple[str, Path]] = set()  # Of files that the reader did not write last.
        if trees and len(contenders) > 1:
            self._watch = FileWatch(_READS | _WRITES)
            self._watch.add(folder for each in contenders for folder in each.own_folders()[1])
            self._watch.add({Path("/tmp"), Path(tempfile.gettempdir())})
            self._watch.add(folder for tree in trees for folder in _folders_of(tree))

    @contextmanager
    def turn_of(self, name: str, session: Session) -> Iterator[None]:
        @contextmanager
        def around_preparation() -> Iterator[None]:
            self._note(name)
            yield
            self._note(name, is_preparing=True)

        if self._watch:
            self._watch.events()
            session.around_preparation = around_preparation
        yield
        self._note(name)

    def require_independence(self, call_again: Callable[[str], object]) -> None:
        """Judge the turns so far, and end the watch."""
        for name, file in sorted(self._reads):
            writers = self.writers[file] - {name}
            repeats = (self._reads_again(name, file, call_again) for _ in range(_CONFIRMATIONS))
            if writers and file.is_file() and all(repeats):
                raise InputError(
                    f"{name} reads {file}, which {min(writers)} has written during this run, so "
                    "its answer and its time may not be its own. Give each contender its own "
                    "files, such as beside {output}, or make the file anew in prepare."
                )
        self.close()

    def close(self) -> None:
        if self._watch:
            self._watch.close()
        self._watch = None

    def _reads_again(self, name: str, file: Path, call_again: Callable[[str], object]) -> bool:
        self._reads.discard((name, file))
        self._last_writers.pop(file, None)
        call_again(name)
        return (name, file) in self._reads

    def _note(self, name: str, *, is_preparing: bool = False) -> None:
        if self._watch is None:
            return
        for path, mask in self._watch.events():
            files = [path]
            if mask & file_watch.IS_FOLDER:
                is_new = mask & _WRITES and any(map(path.is_relative_to, self._trees))
                folders = _folders_of(path) if is_new and not _is_shared(path) else []
                self._watch.add(folders)
                files = [file for folder in folders for file in folder.glob("*") if file.is_file()]
            for file in files:
                if mask & _WRITES:
                    self._last_writers[file] = name
                    self.writers[file] |= set() if is_preparing else {name}
                elif not is_preparing and self._last_writers.get(file) != name:
                    self._reads.add((name, file))


def _folders_of(tree: Path) -> list[Path]:
    return list(islice(folders_under(tree, _is_shared), _MAX_FOLDERS))


def _is_shared(folder: Path) -> bool:
    """Tell whether a folder holds Python's bytecode, which everyone may share, or our own files."""
    return folder.name == "__pycache__" or folder.name.startswith(("heartclass-", "heartclass."))
