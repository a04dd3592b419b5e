"""A user's own workload, from a contenders file and from Python."""

import json
import re
import shutil

import numpy as np
import pytest
from fake_contenders import needs
from support import ROOT, cli, contents, read_csv, spawn
from user_workloads import SERVER, SORT, shell, write_job

import harness
from harness.assembly import open_run


@needs("cc")
def test_the_example_compares_three_languages(tmp_path):
    shutil.copytree(ROOT / "examples/own_workload", tmp_path, dirs_exist_ok=True)
    run = tmp_path / "run"
    printed = cli("bench", "--contenders", tmp_path / "contenders.toml", "--quick", "--out", run)
    assert "All 4 contenders agree on 2 inputs." in printed.stdout
    timed = {(row["package"], row["backend"]) for row in read_csv(run / "timings.csv")}
    assert timed == {
        (i, c) for i in ("long", "short") for c in ("python", "awk", "c[-O0]", "c[-O2]")
    }
    assert [row["variant"] for row in read_csv(run / "tables/variants.csv")] == ["c[-O2]"]
    for name in ("report.md", "summary.md", "report.tex"):
        assert not re.search("package(?!{|\\[)|beat|back end", (run / name).read_text(), re.I)
    costs = open_run(run).costs
    assert (costs["awk"].lines, costs["python"].import_s > 0) == (17, True)


def test_a_difference_names_its_line_and_only_right_answers_are_timed(tmp_path):
    programs = {"sort": SORT, "text": shell('sort "$1" >"$2"')}
    programs["server"] = {"serve": ["sh", "-c", SERVER.format(1000, "-n")], "warmup": 0}
    options = *write_job(tmp_path, programs), "--quick", "--out", tmp_path / "run"
    verdict = json.loads(cli("bench", *options, "--json", status=1).stdout)
    assert not verdict["passed"]
    assert verdict["problems"] == [
        r"Input b, job, text: text differs from sort, first at line 1: '10\n' against '9\n'."
    ]
    assert contents(tmp_path / "run/differences/b/job") == {
        "answer-text.txt": b"10\n9\n",
        "expected.txt": b"9\n10\n",
    }
    timed = [(row["package"], row["backend"]) for row in read_csv(tmp_path / "run/timings.csv")]
    assert len(timed) == 5
    assert ("b", "text") not in timed
    assert "first at line 1" in cli("bench", *options, "--resume", status=1).stdout
    (tmp_path / "data/a.txt").write_text("7\n")
    assert "changed" in cli("bench", *options, "--resume", status=2).stderr


def test_it_is_shared_among_processes_and_the_reference_need_not_be_named(tmp_path):
    programs = {"sort": SORT, "same": shell('sort -g "$1" >"$2"'), "copy": shell('cp "$1" "$2"')}
    options = *write_job(tmp_path, programs)[:2], "--jobs", 2, "--backends"
    assert "gives the reference's output on 2 inputs" in cli("check", *options, "same").stdout
    assert "copy differs from sort" in cli("check", *options, "copy", status=1).stdout


def test_a_program_that_edits_its_input_harms_neither_the_file_nor_later_calls(tmp_path):
    editor = shell('head -1 "$1" >>seen; sort -n -o "$1" "$1"; mv "$1" "$2"')
    options = write_job(tmp_path, {"sort": SORT, "editor": editor}, inputs=["data/a.txt"])
    cli("bench", *options, "--quick", "--out", tmp_path / "run")
    assert (tmp_path / "data/a.txt").read_text() == "3\n1\n2\n"
    assert set((tmp_path / "seen").read_text().split()) == {"3"}


@pytest.mark.parametrize(("drift", "status"), [("1e-12", 0), ("0.5", 1)])
def test_later_rounds_are_held_to_the_tolerance(drift, status, tmp_path):
    """Its output gains a term from its second process on, which has another folder."""
    script = f"""p=$(realpath "$2"); test -s first || echo $p >first
        grep -qx $p first && d=0 || d={drift}
        sort -n "$1" | awk -v d=$d '{{printf "%.17g\\n", $1 + d}}' >"$2" """
    programs = {"sort": SORT | {"warmup": 0}, "drifts": shell(script) | {"warmup": 0}}
    options = write_job(tmp_path, programs, rtol=1e-9)
    output = cli(
        "bench", *options, "--rounds", 2, "--threads", 1, "--out", tmp_path / "run", status=status
    ).stdout
    assert ("another answer when it was timed again" in output) == bool(status)


@pytest.mark.parametrize(
    ("reference", "workload", "message"),
    [
        (SORT, {"inputs": ["data/*.txt", "nothing/*"]}, "'nothing/*' matches no file"),
        (SORT, {"inputs": ["data/*", "a.csv"]}, "have the same stem, 'a'"),
        (SORT, {"reference": "other"}, "its reference, other, is no contender"),
        (SORT, {"rtol": -1}, "rtol is a number from 0 up"),
        (SORT, {"tolerance": 1e-9}, "Give rtol or atol"),
        (SORT, {"input": "x"}, "unknown key 'input'"),
        (SORT | {"exact": False}, {}, "cannot have exact = false"),
        (SORT | {"build": ["false"]}, {}, "The reference, sort, cannot run"),
        (shell("echo broken; false"), {}, "sort, fails. It failed (exit status 1)"),
        (shell('echo $$ >"$2"'), {}, "differs between two of its own runs, first at line 1"),
    ],
)
def test_a_bad_workload_is_refused_before_anything_is_timed(reference, workload, message, tmp_path):
    (tmp_path / "a.csv").touch()
    options = write_job(tmp_path, {"sort": reference}, **workload)
    assert message in cli("bench", *options, "--out", tmp_path / "run", status=2).stderr
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("option", "message"),
    [
        (("--workloads", "main"), "Run them separately"),
        (("--scaling",), "--scaling does not apply"),
        (("--backends", "cython"), "No contender of job is called 'cython'"),
        (("--against", "HEAD"), "needs --repo"),
        (("--threads", "1,2"), "put the counts in a matrix"),
    ],
)
def test_options_of_our_workloads_are_refused(option, message, tmp_path):
    options = *write_job(tmp_path, {"sort": SORT}), *option, "--out", tmp_path / "run"
    assert message in cli("bench", *options, status=2).stderr


def test_names_stay_text_and_the_summary_reaches_github(tmp_path, monkeypatch):
    program = shell('X={x} sort -n "$1" >"$2" # {y} { print }') | {
        "matrix": {"x": ["'<b>|'", "*a*"]}
    }
    options = write_job(tmp_path, {"sort": program})
    (tmp_path / "data/b.txt").rename(tmp_path / "data/=1+<i>\t.txt")
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", str(steps := tmp_path / "steps.md"))
    steps.write_text("Earlier.\n")
    cli("bench", *options, "--quick", "--out", tmp_path / "run")
    summary = (tmp_path / "run/summary.md").read_text()
    assert steps.read_text() == f"Earlier.\n\n{summary}"
    assert "Measured on " in summary
    assert r"| sort\['&lt;b&gt;\|'\] |" in summary
    assert not re.search("<[bi]>", (tmp_path / "run/report.html").read_text())
    assert read_csv(tmp_path / "run/timings.csv")[0]["package"].startswith("'=1+")
    assert open_run(tmp_path / "run").contenders[1].command[2].endswith("# {y} { print }")


def test_a_commands_text_arrives_unaltered(tmp_path):
    text = "a\u00a0b\u2028c \u201cd\u201d \u2212e\ufeff"
    options = write_job(tmp_path, {"sort": shell(f"echo '{text}' | tee seen >\"$2\"")})
    file = tmp_path / "contenders.toml"
    file.write_text(re.sub(r"\\u(....)", lambda m: chr(int(m[1], 16)), file.read_text()), "utf-8")
    cli("check", *options)
    assert (tmp_path / "seen").read_text("utf-8") == f"{text}\n"
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert "Use a UTF-8 one" in spawn("check", *options, env=ascii_only, status=2).stderr


def test_python_functions_are_contenders_of_a_workload_defined_in_python(tmp_path):
    write_job(tmp_path, {})

    def writes(source, output):
        output.write_text("\n".join(sorted(source.read_text().split(), key=int)))

    contenders = {"numpy": lambda path: np.sort(np.loadtxt(path)), "writes": writes}
    contenders["text"] = lambda path: path.read_text()
    job = {"inputs": [tmp_path / "data/*.txt"], "reference": "numpy", "rtol": 0}
    with pytest.raises(harness.CheckFailedError) as failure:
        harness.check(workloads={"job": job}, contenders=contenders)
    problems = failure.value.result.problems
    assert [problem.split(":")[0] for problem in problems] == [
        f"Input {n}, job, text" for n in "ab"
    ]
