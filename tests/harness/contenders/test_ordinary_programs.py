"""Programs that read standard input or take a size, and print their answer."""

import shutil

import pytest
from fake_contenders import needs
from manual import blocks, follow
from support import ROOT, cli, read_csv
from user_workloads import SERVER, write_job

from harness.contenders.processes import disk

SEQ = {"run": ["seq", "{n}"]}
SIZES = {"inputs": None, "reference": None, "params": {"n": [100000, 20000, 500]}}


@needs("cc")
@needs("perl")
@pytest.mark.usefixtures("charts")
def test_the_manuals_steps_make_a_shoot_out(tmp_path, monkeypatch):
    page = ROOT / "docs/workloads.md"
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    assert blocks(page, "toml")[0] == (ROOT / "examples/shoot_out/contenders.toml").read_text()
    printed = follow(blocks(page, "sh")[1])
    assert "All 4 contenders agree on 3 inputs." in printed
    assert printed.count("milliseconds per input") == printed.count("timed from outside") == 1
    *sizes, exponents = read_csv(tmp_path / "job/run/tables/scaling-energy-time.csv")
    assert [row["n"] for row in sizes] == ["200", "400", "800"]
    assert float(exponents["awk"]) > 0
    assert (tmp_path / "job/run/scaling.svg").exists()
    assert "C, optimised" in (tmp_path / "job/run/report.md").read_text()


def test_standard_input_and_output_are_files(tmp_path):
    only_files = "test -f /dev/stdin && test -f /dev/stdout && sort -n"
    programs = {
        "sort": {"run": ["sort", "-n"]},
        "files": {"run": ["sh", "-c", only_files]},
        "by-name": {"run": ["sort", "-n", "{input}"]},
        "to-name": {"run": ["sort", "-n", "-o", "{output}"]},
        "text": {"run": ["sort"]},
    }
    output = cli("check", *write_job(tmp_path, programs, reference=None), status=1).stdout
    assert output.count("differs from sort") == 1
    assert "Input b, job, text: text differs" in output


def test_rows_are_in_order_of_size_for_each_input(tmp_path):
    programs = {"sort": {"run": ["head", "-n", "{n}"]}}
    options = write_job(tmp_path, programs, params={"n": [100, 20, 1]})
    cli("bench", *options, "--quick", "--out", tmp_path / "run")
    rows = [row["package"] for row in read_csv(tmp_path / "run/timings.csv")]
    assert rows == [f"{file},n={n}" for file in "ab" for n in (1, 20, 100)]


def test_a_server_finds_the_parameters_in_its_model_file(tmp_path):
    script = SERVER.format(1000, "-n").replace("input=$second", "input=$third")
    programs = {"echo": {"run": ["echo", "n {n}"]}, "server": {"serve": ["sh", "-c", script]}}
    assert "2 contenders agree on 3" in cli("check", *write_job(tmp_path, programs, **SIZES)).stdout


def test_a_compressor_is_checked_by_its_round_trip_and_its_sizes_are_shown(tmp_path):
    unzip = {"normalise": ["gzip", "-dc"]}
    programs = {
        "sort": {"run": ["cat"]},
        "gzip": {"run": ["gzip", "-n"], **unzip},
        "backwards": {"run": ["tac"]},
        "lossy": {"run": ["sh", "-c", "head -1 | gzip"], **unzip},
    }
    options = write_job(tmp_path, programs, normalise=["sort"])
    output = cli("check", *options, "--out", tmp_path / "run", status=1).stdout
    assert output.count("differs from sort") == output.count("lossy differs") == 2
    sizes = read_csv(tmp_path / "run/tables/output-sizes-job.csv")[0]
    assert (sizes["sort"], sizes["gzip"]) == ("6", "26")


def test_an_exit_status_fails_unless_it_is_listed(tmp_path):
    programs = {"sort": {"run": ["grep", "-c", "3"], "ok_exit": [0, 1]}}
    programs["strict"] = {"run": ["grep", "-c", "3"]}
    output = cli("check", *write_job(tmp_path, programs), status=1).stdout
    assert output.count("It failed") == 1
    assert "Input b, job, strict: It failed (exit status 1). If that is no failure" in output


@pytest.mark.parametrize("quoted", ["{word}", "'{word}'", '"{word}"', '"$(printf %s {word})"'])
def test_a_value_stays_text_in_a_shells_script_and_in_the_report(quoted, tmp_path):
    words = ["a b; touch harm", "$(touch harm)'\"", "../<b>&{n}"]
    programs = {
        "direct": {"run": ["printf", "%s", "{word}"]},
        "shell": {"run": ["sh", "-c", f"printf %s {quoted}"]},
    }
    options = write_job(tmp_path, programs, **SIZES | {"params": {"word": words}})
    assert "agree on 3" in cli("check", *options, "--out", tmp_path / "run").stdout
    assert {path.name for path in tmp_path.iterdir()} == {"contenders.toml", "data", "run"}
    assert "<b>&" not in (tmp_path / "run/report.html").read_text()


@pytest.mark.parametrize(
    ("program", "workload", "message"),
    [
        ({"run": ["seq", "{n}", "{m}"]}, {}, "no parameter fills {m}"),
        ({"run": ["seq", "3"]}, {}, "no command uses the parameter n"),
        (SEQ | {"build": ["echo", "{n}"]}, {}, "cannot change a build"),
        ({"run": ["seq", "{n}", "{input}"]}, {}, "there is no input file"),
        (SEQ, {"params": {"n": list(range(101)), "m": list(range(100))}}, "limit is 10,000"),
        (SEQ, {"params": {"n": [1, 1]}}, "lists a value twice"),
        (SEQ, {"params": {"input": [1]}}, "cannot be called input"),
        (SEQ, {"normalise": ["false"]}, "cannot be normalised by false"),
        (SEQ, {"normalise": "sort"}, "normalise is a list of strings"),
        (SEQ | {"ok_exit": [256]}, {}, "ok_exit"),
        ({"run": ["no-such-tool", "{n}"]}, {}, "no-such-tool is not on the PATH"),
    ],
)
def test_what_does_not_fit_is_refused_before_anything_is_timed(
    program, workload, message, tmp_path
):
    options = write_job(tmp_path, {"seq": program}, **SIZES | workload)
    assert message in cli("bench", *options, "--out", tmp_path / "run", status=2).stderr
    assert not (tmp_path / "run").exists()


def test_endless_output_is_cut_off(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "MAX_OUTPUT_GIB", 0.001)
    options = write_job(tmp_path, {"sort": {"run": ["cat"]}, "yes": {"run": ["yes"]}})
    assert "GiB" in cli("check", *options, "--packages", "a", status=1).stdout


@pytest.mark.parametrize(("description", "status"), [("GNU\u00a0seq", 0), ("two\nlines", 2)])
def test_a_description_is_any_one_line(description, status, tmp_path):
    programs = {"seq": SEQ | {"description": description}}
    cli("check", *write_job(tmp_path, programs, **SIZES), status=status)
