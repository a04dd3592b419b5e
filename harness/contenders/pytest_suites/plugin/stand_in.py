"""Standing in for pytest-benchmark and pytest-codspeed, whether or not they are installed.

Both are kept from loading. A project may still name their options, marks, hooks and classes.
"""

import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import pytest

from harness.contenders.pytest_suites.plugin.fixture import BenchmarkFixture

BLOCKED = ("benchmark", "pytest_benchmark.plugin", "codspeed", "pytest_codspeed.plugin")

# The options of pytest-benchmark 5.3 and pytest-codspeed 5.1, by the values that each takes.
_OPTIONS: dict[str | int | None, str] = {
    0: "benchmark-autosave benchmark-disable benchmark-disable-gc benchmark-enable benchmark-only "
    "benchmark-quiet benchmark-save-data benchmark-skip benchmark-verbose codspeed",
    None: "benchmark-calibration-precision benchmark-columns benchmark-confidence "
    "benchmark-cprofile benchmark-cprofile-loops benchmark-cprofile-top benchmark-group-by "
    "benchmark-json benchmark-max-time benchmark-min-rounds benchmark-min-time benchmark-name "
    "benchmark-precision benchmark-save benchmark-sort benchmark-storage benchmark-time-unit "
    "benchmark-timer benchmark-warmup-iterations codspeed-max-rounds codspeed-max-time "
    "codspeed-mode codspeed-warmup-time",
    "?": "benchmark-compare benchmark-cprofile-dump benchmark-histogram benchmark-netrc "
    "benchmark-warmup",
    "+": "benchmark-compare-fail",
}
# A test waits while other versions take their turns, and all must run their tests in one order.
_UNWANTED_PLUGINS = ("timeout", "random_order")
_IN_ONE_PROCESS = {"numprocesses": 0, "dist": "no", "distload": False, "tx": []}


def pytest_addoption(parser: pytest.Parser) -> None:
    for values, names in _OPTIONS.items():
        form: dict[str, Any] = {"action": "store_true"} if values == 0 else {"nargs": values}
        for name in names.split():
            parser.addoption(f"--{name}", **form)


@pytest.hookimpl(hookwrapper=True)
def pytest_load_initial_conftests(early_config: pytest.Config, args: list[str]) -> Iterator[None]:
    """Turn pytest-cov off, since tracing would be timed."""
    if hasattr(early_config.known_args_namespace, "no_cov"):
        early_config.known_args_namespace.no_cov = True
        args.insert(0, "--no-cov")
    yield


@pytest.hookimpl(hookwrapper=True)
def pytest_cmdline_main(config: pytest.Config) -> Iterator[None]:
    """Overrule xdist, and the options by which a project keeps its benchmarks out of its tests."""
    enabled = {"benchmark_disable": False, "benchmark_skip": False, "benchmark_enable": True}
    vars(config.option).update(_IN_ONE_PROCESS, **enabled)
    if hasattr(config.option, "randomly_seed"):  # Its seeding stays, and is the same for all.
        seed = config.option.randomly_seed
        config.option.randomly_seed = seed if isinstance(seed, int) else 0
        config.option.randomly_reorganize = False
    yield


@pytest.hookimpl(trylast=True)
def pytest_configure(config: pytest.Config) -> None:
    for mark in ("benchmark", "codspeed_benchmark"):
        config.addinivalue_line("markers", f"{mark}: the settings of a benchmark.")
    for name in filter(config.pluginmanager.has_plugin, _UNWANTED_PLUGINS):
        config.pluginmanager.unregister(name=name)  # Its options stay.


def pytest_plugin_registered(plugin: object, manager: pytest.PytestPluginManager) -> None:
    """Let a conftest.py have pytest-benchmark's hooks, which are about its reports."""
    for caller in manager.get_hookcallers(plugin) or ():
        for hook in caller.get_hookimpls() if caller.name.startswith("pytest_benchmark_") else ():
            hook.optionalhook = True  # type: ignore[misc]


def supply_missing_modules() -> None:
    """Let tests import the fixture's class, as they do for their annotations."""
    for package, module in (("pytest_benchmark", "fixture"), ("pytest_codspeed", "plugin")):
        if find_spec(package) is None:
            stub = ModuleType(package)
            names = {"BenchmarkFixture": BenchmarkFixture, module: stub}
            vars(stub).update(names, __spec__=ModuleSpec(package, None))
            sys.modules[package] = sys.modules[f"{package}.{module}"] = stub
