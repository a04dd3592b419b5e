"""Running pytest's tests one by one, as the harness asks for them."""

import platform
import sys
from collections.abc import Generator, Iterator
from importlib.metadata import distributions
from multiprocessing.connection import Connection
from typing import Any

import pytest

from harness.contenders.pytest_suites.plugin import fence, stand_in
from harness.contenders.pytest_suites.plugin.answers import Reader
from harness.contenders.pytest_suites.plugin.calls import BenchmarkCalls
from harness.contenders.pytest_suites.plugin.fixture import BenchmarkFixture
from harness.contenders.pytest_suites.plugin.new_names import lenient_imports
from harness.contenders.pytest_suites.plugin.serving import Channel, ServedCalls, run_plainly

_MAX_REASON_LENGTH = 300  # Characters.
_UNUSED = "It ends without a call of its benchmark that could be timed."


def run_pytest(connection: Connection, start: dict[str, Any]) -> int:
    """Take pytest's `arguments`, and the `files`, `tree` and `own_names` of this process."""
    stand_in.supply_missing_modules()
    blocked = [word for name in stand_in.BLOCKED for word in ("-p", f"no:{name}")]
    sys.argv = ["pytest", *blocked, "-o", "required_plugins=", *start["arguments"]]
    plugin = _Plugin(Channel(connection), start["files"], start["tree"], start["own_names"])
    return int(pytest.main(sys.argv[1:], [stand_in, plugin]))


class _Plugin:
    """A reply that is a dictionary says that the test has ended, and how."""

    def __init__(self, channel: Channel, files: list[str], tree: str, own_names: list[str]) -> None:
        self._channel, self._files, self._tree = channel, files, tree
        self._own_names = own_names
        self._items: dict[str, pytest.Item] = {}
        self._followers: dict[pytest.Item, pytest.Item] = {}
        self._uncollected: dict[str, dict[str, str]] = {}  # How each such file has ended.
        self._ending: dict[str, str] = {}
        self._may_serve = False  # A test is served once, although a plug-in may run it again.
        self._served: BenchmarkCalls | None = None
        self._module_count = 0
        self._retried: set[str] = set()

    @pytest.fixture
    def benchmark(self, request: pytest.FixtureRequest) -> Iterator[BenchmarkFixture]:
        fixture = BenchmarkFixture(request.node, self._run_calls)
        with fixture.patches:
            yield fixture

    @pytest.fixture
    def codspeed_benchmark(self, benchmark: BenchmarkFixture) -> BenchmarkFixture:
        return benchmark

    @pytest.fixture
    def benchmark_weave(self, benchmark: BenchmarkFixture) -> Any:
        return benchmark.weave

    def pytest_configure(self, config: pytest.Config) -> None:
        # A test's id that an older version lacks would otherwise end the whole session.
        config.args = self._files or config.args

    @pytest.hookimpl(hookwrapper=True)
    def pytest_make_collect_report(self, collector: pytest.Collector) -> Generator[None, Any, None]:
        """Give a file a second try on an older version, which is one that is given `files`."""
        outcome, file = (yield), str(collector.path)
        if outcome.get_result().failed and file in self._files and file not in self._retried:
            self._retried.add(file)
            with lenient_imports(file):
                outcome.force_result(
                    collector.ihook.pytest_make_collect_report(collector=collector)
                )

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if not report.passed:
            self._uncollected[report.nodeid] = {report.outcome: _reason_of(report)}

    @pytest.hookimpl(hookwrapper=True)
    def pytest_runtest_makereport(self, call: pytest.CallInfo[None]) -> Generator[None, Any, None]:
        report = (yield).get_result()
        if report.failed and call.excinfo:
            first_line = call.excinfo.exconly(tryshort=True).partition("\n")[0]
            self._ending.setdefault("failed", _shortened(first_line))
        elif not report.passed:
            self._ending.setdefault(report.outcome, _reason_of(report))

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        items = list(filter(_uses_benchmark, session.items))
        self._items = {self._id_of(item): item for item in items}
        self._followers = dict(zip(items, items[1:]))
        self._channel.reply(None)
        self._channel.serve({"describe": lambda: self._described(session), "run": self._run}, "end")
        return True

    def pytest_unconfigure(self) -> None:
        """Answer the request to end, now that the last fixtures are torn down."""
        if self._items:
            self._channel.reply(None)

    def _id_of(self, item: pytest.Item) -> str:
        """Leave this version's own folder out, as a parameter may be a path into it."""
        return item.nodeid.replace(f"{self._tree}/", "") if self._tree else item.nodeid

    def _described(self, session: pytest.Session) -> dict[str, Any]:
        config, others = session.config, set(session.items) - set(self._items.values())
        python = f"{platform.python_implementation()} {platform.python_version()}"
        # The first on the path is the one that is imported.
        packages = dict(reversed([_name_and_version(each) for each in distributions()]))
        return {
            "tests": {name: str(item.path) for name, item in self._items.items()},
            "uncollected": self._uncollected,
            "may_lack_files": config.option.continue_on_collection_errors,
            "only_marked": sum(bool(item.get_closest_marker("benchmark")) for item in others),
            "root": str(config.rootpath),
            "settings_file": str(config.inipath or ""),
            "python": f"{python}, pytest {pytest.__version__}",
            "packages": {"Python": python, **packages},
            "modules": sorted(fence.loaded_files().values()),
        }

    def _run(self, name: str, result_count: int | None) -> dict[str, str]:
        """Run a test. If it reaches its benchmark, that answers the request, and this the last.

        So many results are to be read. With None, the last run's reading goes on.
        """
        if result_count is not None:
            self._reader = Reader(result_count, self._own_names)
        if name not in self._items:
            files = (how for file, how in self._uncollected.items() if name.startswith(file))
            return next(files, {"skipped": "This version has no such test."})
        self._may_serve, self._served = True, None
        ending = self._ending_of(self._items[name])
        if "failed" in ending and self._served and self._served.is_pedantic:
            # It may count its calls, of which it has had fewer than it asked for.
            ending = self._ending_of(self._items[name])
        if len(sys.modules) != self._module_count and (breach := fence.breach()):
            return {"failed": breach}
        self._module_count = len(sys.modules)
        return ending or ({} if self._served else {"skipped": _UNUSED})

    def _ending_of(self, item: pytest.Item) -> dict[str, str]:
        self._ending = {}
        item.session._setupstate.teardown_exact(item)  # In case another test was expected next.
        item.ihook.pytest_runtest_protocol(
            item=item, nextitem=self._followers.get(item, item.parent)
        )
        return self._ending

    def _run_calls(self, fixture: BenchmarkFixture, calls: BenchmarkCalls) -> Any:
        if not self._may_serve:
            return run_plainly(fixture, calls)
        self._may_serve, self._served = False, calls
        return ServedCalls(fixture, calls, self._reader).serve(self._channel)


def _uses_benchmark(item: Any) -> bool:
    """Tell whether a test has the fixture, or whether it or a fixture may ask for it by name."""
    if "benchmark" in getattr(item, "fixturenames", ()):
        return True
    fixtures = getattr(getattr(item, "_fixtureinfo", None), "name2fixturedefs", {}).values()
    functions: list[Any] = [getattr(item, "function", None), *(each[-1].func for each in fixtures)]
    codes = [each.__code__ for each in functions if hasattr(each, "__code__")]
    return any("getfixturevalue" in c.co_names and "benchmark" in c.co_consts for c in codes)


def _name_and_version(distribution: Any) -> tuple[str, str]:
    metadata = distribution.metadata
    return str(metadata.get("Name")).lower().replace("_", "-"), str(metadata.get("Version"))


def _reason_of(report: pytest.TestReport | pytest.CollectReport) -> str:
    if hasattr(report, "wasxfail"):
        return "It is expected to fail."
    if isinstance(report.longrepr, tuple):  # The place of a skip, and its reason.
        return _shortened(report.longrepr[2])
    lines = report.longreprtext.splitlines()
    errors = [line[1:] for line in lines if line.startswith("E ")]
    return _shortened("".join(errors[-1:] or lines[-1:]))


def _shortened(text: str) -> str:
    line = " ".join(text.split())
    return line[:_MAX_REASON_LENGTH] + (
        "…" if len(line) > _MAX_REASON_LENGTH else "." * (line[-1:] != ".")
    )
