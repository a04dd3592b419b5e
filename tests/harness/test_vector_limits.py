"""The warning about a variable that keeps a library from the processor's widest instructions."""

from dataclasses import replace

import pytest
from support import ROOT

from harness.assembly import open_run
from harness.report import conditions
from harness.runner.machine import describe_machine
from harness.runs.vector_levels import LEVEL_KEY, limits, widest_level
from harness.stats.compare import _differences


@pytest.mark.parametrize(
    ("setting", "processor", "held_to"),
    [
        ("OPENBLAS_CORETYPE=Haswell", "AVX-512", "AVX2"),
        ("OPENBLAS_CORETYPE=HASWELL", "AVX2", None),
        ("OPENBLAS_CORETYPE=SkylakeX", "AVX-512", None),
        ("OPENBLAS_CORETYPE=Sandybridge", "AVX2", "AVX"),
        ("OPENBLAS_CORETYPE=", "AVX2", None),
        ("MKL_ENABLE_INSTRUCTIONS=AVX512", "AVX-512", None),
        ("NPY_DISABLE_CPU_FEATURES=X86_V4 AVX2", "AVX-512", "AVX"),
        ("NPY_DISABLE_CPU_FEATURES=AVX512F", "AVX2", None),
        ("NUMBA_CPU_NAME=generic", "AVX2", "SSE"),
        ("NUMBA_CPU_FEATURES=+avx2,-avx512f", "AVX-512", "AVX2"),
        ("HEARTCLASS_SIMD=avx2", "AVX-512", "AVX2"),
        ("HEARTCLASS_SIMD=baseline", None, None),
    ],
)
def test_only_a_variable_below_the_processor_is_named(setting, processor, held_to):
    name, value = setting.split("=")
    found = limits({name: value} | ({LEVEL_KEY: processor} if processor else {}))
    assert len(found) == bool(held_to)
    assert all(f" to {held_to} on a processor with {processor}" in text for text in found)


def test_the_widest_flag_decides():
    assert widest_level(["sse2", "avx", "avx2"]) == "AVX2"
    assert widest_level(["asimd"]) is None


def test_a_run_records_the_variable(monkeypatch):
    monkeypatch.setenv("MKL_ENABLE_INSTRUCTIONS", "SSE4_2")
    assert describe_machine()["MKL_ENABLE_INSTRUCTIONS"] == "SSE4_2"


def on_machine(run, **facts):
    machine = run.origin.machine | facts
    hosts = dict.fromkeys(run.hosts, machine)
    return replace(run, origin=replace(run.origin, machine=machine), hosts=hosts)


def test_the_report_warns_and_names_the_processors_level():
    run = open_run(ROOT / "tests/stored/2/run")
    run = on_machine(run, **{LEVEL_KEY: "AVX-512", "OPENBLAS_CORETYPE": "Haswell"})
    warning = (
        "Warning: OPENBLAS_CORETYPE=Haswell holds OpenBLAS to AVX2 on a processor with AVX-512"
    )
    assert any(line.startswith(warning) for line in conditions.notes(run))
    assert " with AVX-512, " in conditions.machine(run)[0]


def test_a_run_that_lacks_the_level_is_not_from_another_machine():
    old = open_run(ROOT / "tests/stored/2/run")
    narrow, wide = (on_machine(old, **{LEVEL_KEY: level}) for level in ("AVX2", "AVX-512"))
    assert not any("machines differ" in line for line in _differences(old, wide))
    assert any("machines differ" in line for line in _differences(narrow, wide))
