"""One declaration gives an option its flag, its keyword, its default and its help."""

import inspect
from dataclasses import dataclass

import click
import pytest
from click.testing import CliRunner
from support import cli, read_csv

import harness
from harness.cli import options
from harness.cli.main import main
from harness.declarations import SECONDS, Option
from harness.requests import BenchRequest
from heartclass import InputError


@dataclass(kw_only=True)
class WithPause(BenchRequest):
    cool_down: Option[float, float] = Option(SECONDS, 2.0, "Seconds to wait, unless `time_budget`.")


@click.command(context_settings={"show_default": True})
@options.flags(WithPause)
def command(**given):
    click.echo(WithPause(**given).cool_down)


def test_a_new_option_needs_only_its_declaration():
    def printed(*words):
        return " ".join(CliRunner().invoke(command, words).output.split())

    assert (printed(), printed("--cool-down", "0.5")) == ("2.0", "0.5")
    assert "--cool-down SECONDS Seconds to wait, unless --time-budget. [default: 2.0]" in printed(
        "--help"
    )
    assert "'nan' is not a positive number" in printed("--cool-down", "nan")
    assert WithPause(cool_down=None).cool_down == 2.0
    with pytest.raises(InputError, match="cool_down must be a positive number, got -1"):
        WithPause(cool_down=-1)


@pytest.mark.parametrize("name", ["check", "bench"])
def test_the_command_and_the_call_have_the_same_options(name):
    of_command = {parameter.name for parameter in main.get_command(None, name).params}
    of_call = set(inspect.signature(getattr(harness, name)).parameters)
    assert of_command - {"as_json"} == of_call - {"verbose"}


def test_a_folder_option_refuses_a_file_and_a_repeated_list_keeps_its_order(packages, tmp_path):
    file = packages / "p0.txt"
    assert "--annotations" in cli("check", file, "--annotations", file, status=2).stderr
    cli("check", file, "--backends", "cython", "--backends", "numpy", "--out", tmp_path)
    assert list(read_csv(tmp_path / "clusters.csv")[0]) == ["package", "cython", "numpy"]
