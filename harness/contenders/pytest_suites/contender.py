"""One interpreter's run of a pytest suite, on the project as it lies."""

import re
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from harness.contenders.processes.sources import digest_of
from harness.contenders.processes.supervised import NewInputError, TaskError
from harness.contenders.protocol import Contender, ContenderInfo
from harness.contenders.pytest_suites.session import Launch, PytestSession
from harness.workloads.pytest_tests import WORKLOAD

# PyPy compiles a loop after about a thousand turns. CPython's specialiser needs only the few calls
# that find a test's pace.
_JIT_WARMUP_S = 1.0
_INSTALLED = re.compile(r"/lib(64)?/(python|pypy)[\d.]*t?/")


@dataclass(frozen=True, kw_only=True)
class PytestContender(Contender):
    workloads: tuple[str, ...] = (WORKLOAD,)
    python: str
    folder: Path  # Where the user would run pytest.
    arguments: tuple[str, ...]
    _found: dict[str, Any] = field(default_factory=dict, init=False, compare=False, repr=False)

    def collection(self, timeout_s: float) -> dict[str, Any]:
        """Give what its plug-in tells of the tests. This raises TaskError if pytest cannot run."""
        if not self._found:
            self._make_ready(timeout_s)
            with closing(self.start(None, timeout_s)) as session:
                self._found.update(self._described_by(session))
        return self._found

    def prepare(self, timeout_s: float) -> ContenderInfo:
        try:
            found = self.collection(timeout_s)
        except TaskError as error:
            return self.info(problem=str(error))
        own_files = (Path(file) for file in found["modules"] if not _INSTALLED.search(file))
        info = self.info(
            detail="pytest",
            version=found["python"],
            packages=found["packages"],
            digest=digest_of(filter(Path.is_file, own_files)),
        )
        has_jit = not found["python"].startswith("CPython")
        return replace(info, warmup_s=_JIT_WARMUP_S if has_jit else 0.0)

    def start(self, threads: int | None, timeout_s: float) -> PytestSession:
        launch = replace(self._launch(), obstacle=self._found.get("obstacle", ""))
        return PytestSession(launch, threads, timeout_s)

    def _described_by(self, session: PytestSession) -> dict[str, Any]:
        try:
            return session.describe()
        except NewInputError as error:  # As when today's conftest.py imports what is new.
            return {"obstacle": str(error), "modules": [], "packages": {}, "python": ""}

    def _launch(self) -> Launch:
        return Launch(
            python=self.python, folder=self.folder, arguments=self.arguments, variables=self.env
        )

    def _make_ready(self, timeout_s: float) -> None:
        """Do nothing, since the project is the user's to build."""
