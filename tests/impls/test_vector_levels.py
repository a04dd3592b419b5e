import pytest
from support import cli, spawn

from harness.heartbeats.backends import backend_contender
from impls.cython import levels
from impls.cython.levels import LEVEL_VARIABLE, available_levels, chosen_level
from impls.registry import load_backend


@pytest.mark.parametrize("level", ["baseline", "avx2", "avx512"])
def test_each_level_conforms(level, monkeypatch):
    if level not in available_levels():
        pytest.skip(f"this processor has no {level}")
    load_backend("cython")  # Only the workers are to get the forced level.
    monkeypatch.setenv(LEVEL_VARIABLE, level)
    assert "cython conforms" in cli("conformance", "cython").stdout
    assert level in backend_contender("cython").prepare(60).detail


def test_the_fastest_level_is_chosen_unless_one_is_forced(monkeypatch):
    monkeypatch.delenv(LEVEL_VARIABLE, raising=False)
    assert chosen_level() == available_levels()[0]
    monkeypatch.setenv(LEVEL_VARIABLE, "baseline")
    assert chosen_level() == "baseline"


def test_a_back_end_that_cannot_load_is_listed_and_the_others_run(packages):
    broken = {LEVEL_VARIABLE: "mmx"}
    listing = spawn("backends", env=broken | {"PATH": ""}).stdout  # No other language is built.
    assert "unavailable" in listing
    assert "is mmx" in listing
    result = spawn("check", packages, "--packages", "p0", env=broken)
    assert "All 4 back ends agree" in result.stdout
    assert "Left out: The cython back end cannot load" in result.stdout
    assert (
        "Reinstall" in spawn("check", packages, "--backends", "cython", env=broken, status=2).stderr
    )


def test_a_build_from_other_sources_does_not_load(monkeypatch):
    monkeypatch.setattr(levels, "source_digest", lambda: 0)
    with pytest.raises(ImportError, match="sources have changed"):
        levels.load_kernels("baseline")
