"""A first result from one line: `heartclass time` and `harness.time`."""

import json
import re
import sys
from functools import lru_cache

import numba
import numpy as np
import pytest
from manual import blocks, follow
from support import ROOT, cli, spawn

import harness
from heartclass import InputError

AWK = "awk '/error/ { n++ } END { print n }'"


@pytest.fixture(autouse=True)
def beside_a_log(tmp_path, monkeypatch):
    (tmp_path / "big.log").write_text("error\nfine\nerror\n")
    monkeypatch.chdir(tmp_path)


def test_two_commands_get_one_table_with_intervals_and_no_file(tmp_path):
    output = cli("time", "grep -c error", AWK, "--input", "big.log", "--rounds", 3).stdout
    assert output.count("speed-up") - output.count("Dividing the times") * 2 == 1
    assert "95% interval" in output
    assert "All 2 contenders agree on 1 input." in output
    assert [path.name for path in tmp_path.iterdir()] == ["big.log"]


def test_it_loads_no_heavy_library_and_no_reader_of_recordings():
    script = "from harness.cli.main import main; import atexit, sys\n"
    script += "atexit.register(lambda: print(*sys.modules)); main()"
    result = spawn("time", "echo a", "echo  a", "--quick", program=[sys.executable, "-c", script])
    loaded = set(result.stdout.splitlines()[-1].split())
    assert "harness.runner.schedule" in loaded
    assert not loaded & {"matplotlib", "pyperf", "pooch", "scipy", "pandas", "wfdb", "numba"}
    assert not loaded & {"heartclass.io.recordings", "heartclass.ecg"}


def test_the_manuals_line_runs(tmp_path):
    (tmp_path / "README.md").symlink_to(ROOT / "README.md")
    assert "All 2 contenders agree" in follow(blocks(ROOT / "docs/workloads.md", "sh")[0])


def test_a_run_can_be_stored_and_read_as_json():
    options = "--param", "n=30,4", "--names", "a,b", "--quick", "--out", "run", "--json"
    verdict = json.loads(cli("time", "seq {n}", "seq 1 {n}", *options).stdout)
    assert verdict["passed"]
    assert list(harness.load_run("run").timings["package"]) == ["n=4", "n=4", "n=30", "n=30"]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["echo 1", "echo 2"], 1, "echo 2 differs from echo 1"),
        (["echo 1", "echo 2", "--no-check"], 0, "The answers were not compared"),
        (["echo e: 1.0", "echo e: 1.01", "--rtol", "0.1"], 0, "agree"),
        (["cat", "tac", "--normalise", "sort", "--input", "big.log"], 0, "agree"),
        (["echo 0", "grep -c none", "--input", "big.log", "--ok-exit", "0,1"], 0, "agree"),
        (["echo 1", "false | cat; false | echo 1", "--shell"], 1, "exit status 1"),
        (["echo 1 | cat"], 2, "has |, which only a shell understands"),
        (["echo 1 >file"], 2, "has >"),
        (["echo '|'"], 0, "No answer was checked"),
        (["echo 1", "no-such-tool"], 2, "no-such-tool is not on the PATH"),
        (["true", "true"], 2, "pass --no-check"),
        (["seq {n}"], 2, "no parameter fills {n}"),
        (["echo 1", "--param", "n=1,2"], 2, "no command uses the parameter n"),
        (["echo 1", "--names", "a,b"], 2, "--names has 2 for 1"),
        (["wc -l {input}", "--input", "big.log"], 0, "No answer was checked"),
        (["echo {n}", "--param", "n=1,,2"], 2, "--param is a name with values"),
        (["echo 'open"], 2, "cannot be split"),
    ],
)
def test_commands_are_checked_and_bad_ones_explained(words, status, message):
    assert message in cli("time", *words, "--quick", status=status).output


def test_a_command_that_fails_on_one_input_gets_no_speed_up():
    words = "echo 1 {n}", "echo {n} 1", "--param", "n=1,2", "--baseline", "echo 1 {n}", "--quick"
    (line,) = re.findall(r"speed-up .*", cli("time", *words, status=1).stdout)
    assert line.split() == ["speed-up", "1.00", "–"]


@lru_cache
def cached_in_a_test_module(size):
    return size


def test_lambdas_closures_and_numba_functions_get_their_inputs_from_memory():
    offset = 1

    @numba.njit
    def compiled(values, factor):
        return values.sum() * factor + 1

    functions = {
        "closure": lambda values, factor: sum(values) * factor + offset,
        "numba": compiled,
        "global": lambda values, factor: values.sum() * factor + cached_in_a_test_module(1),
    }
    result = harness.time(functions, {n: (np.ones(n), 2) for n in (100, 20)}, quick=True)
    assert "All 3 contenders agree on 2 inputs." in str(result)
    assert list(result.timings["package"].unique()) == ["20", "100"]


def test_a_wrong_result_raises_and_none_is_refused():
    with pytest.raises(harness.CheckFailedError, match=r"result\[1\]: 3 against 2"):
        harness.time({"a": lambda: [1, 2], "b": lambda: np.array([1, 3])}, quick=True)
    with pytest.raises(InputError, match="returns None"):
        harness.time([lambda values: None], {"few": [2, 1]}, quick=True)


def test_the_options_of_our_own_suite_stand_apart_in_the_help():
    common, _, own = cli("bench", "--help").stdout.partition("\nOptions for ")
    assert "--rounds" in common
    assert "--annotations" not in common
    assert "--annotations" in own
