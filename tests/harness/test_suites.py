"""A suite of languages and jobs: describing it, its cells, its league table, and adding to it."""

import json
import re
import shutil
from math import sqrt

import pytest
from fake_contenders import needs, toml
from manual import blocks, follow
from support import ROOT, cli, contents, read_csv
from user_workloads import commit, git

import harness
from harness.assembly import open_run

TIMED = {"self_timed": r"took (\S+) us", "time_unit": "us"}


def claiming(microseconds, answer="answer"):
    """A command that prints an answer, and claims a time that may depend on {n}."""
    return ["sh", "-c", f"echo {answer}; echo took $(({microseconds})) us >&2"]


def suite(folder, workloads, **programs):
    lines = (f"{toml(n)} = {toml(t)}\n" for n, t in {"workloads": workloads, **programs}.items())
    (folder / "contenders.toml").write_text("".join(lines))
    return "--contenders", folder / "contenders.toml"


def bench(folder, options, *more, out="run", status=0):
    more = more if "--rounds" in more else ("--quick", *more)
    return cli(
        "bench", *options, *more, "--budget", 0.05, "--out", folder / out, status=status
    ).output


def summary(folder):
    return {row["contender"]: row for row in read_csv(folder / "tables/summary.csv")}


def test_each_job_is_built_apart_and_a_broken_one_is_reported_once(tmp_path):
    for name, text in {"a": "echo a $1", "b": "echo b $1", "unused": "fi"}.items():
        (tmp_path / f"{name}.sh").write_text(text + "\n")
    (tmp_path / "broken-a.sh").write_text("echo a $1\n")
    (tmp_path / "broken-b.sh").write_text("fi\n")
    build = ["sh", "-c", 'echo "$0" >>built; bash -n "$0" && cp "$0" "$1/program"']
    run = ["bash", "{build}/program", "{n}"]
    jobs = {"a": {"params": {"n": [1, 2]}}, "b": {"params": {"n": [3, 4]}}, "unused": {}}
    options = suite(
        tmp_path,
        jobs,
        broken={
            "build": [*build, "broken-{stage}.sh", "{build}"],
            "run": run,
            "stages": ["a", "b"],
        },
        whole={"build": [*build, "{stage}.sh", "{build}"], "run": run, "stages": ["a", "b"]},
        other={"build": [*build, "{stage}.sh", "{build}"], "run": ["true"], "stages": ["unused"]},
    )
    output = bench(tmp_path, options, "--workloads", "a,b", status=1)
    assert output.count("Its build failed") == 1
    assert "Workload b, broken: Its build failed" in output
    assert "skipped" not in output
    assert sorted((tmp_path / "built").read_text().split()) == [
        "a.sh",
        "b.sh",
        "broken-a.sh",
        "broken-b.sh",
    ]
    run = open_run(tmp_path / "run")
    assert [keys["reference"] for keys in run.settings.definitions.values()] == ["broken", "whole"]
    assert (run.costs["whole"].lines, run.costs["broken"].lines) == (2, 2)
    assert run.contender("whole").version.startswith("GNU bash")
    assert summary(tmp_path / "run")["broken"]["b, s"] == "failed"


def test_a_gate_builds_each_job_of_each_version(tmp_path):
    git(tmp_path, "init")
    mine = {
        "build": {job: ["cp", f"{job}.txt", "{build}/x"] for job in "ab"},
        "run": ["cat", "{build}/x"],
    }
    options = suite(tmp_path, {"a": {}, "b": {}}, mine=mine)
    commit(tmp_path, "Start", {"a.txt": "1", "b.txt": "2"})
    (tmp_path / "b.txt").write_text("3")
    output = cli("check", *options, "--repo", tmp_path, "--against", "HEAD", status=1).stdout
    assert output.count("differs from") == output.count("Workload b, mine@HEAD: ") == 1


@pytest.mark.parametrize(
    ("program", "workload", "message"),
    [
        ({"build": ["cc", "{input}"]}, {}, "{input} cannot be filled in build"),
        ({"env": {"A": "{output}"}}, {}, "{output} cannot be filled in env"),
        ({"sources": ["{build}/*"]}, {}, "{build} cannot be filled in sources"),
        ({}, {"normalise": ["cat", "{output}"]}, "{output} cannot be filled in normalise"),
        ({"run": ["echo", "{row}"]}, {}, "{row} is filled only"),
        ({"run": {"c": ["true"]}}, {}, "the table of run names 'c'"),
        ({"build": ["cc", "{stage}.c"], "run": ["./a.out"]}, {}, "Let each build into {build}"),
        ({}, {"self_timed": "took"}, "with one group"),
        ({"time_unit": "min"}, {}, "time_unit is one of"),
        ({}, {"expected": "{row}.txt"}, "expected names none.txt, which is no file"),
    ],
)
def test_a_bad_description_is_refused(program, workload, message, tmp_path):
    options = suite(tmp_path, {"a": workload, "b": {}}, mine={"run": ["echo", "1"]} | program)
    assert message in cli("check", *options, status=2).stderr


def test_builds_for_two_jobs_may_not_make_one_program(tmp_path):
    for job in "ab":
        (tmp_path / f"{job}.sh").write_text(f"echo {job}\n")
    run = {"a": ["sh", "program"], "b": ["sh", "program", "1"]}
    mine = {"build": ["cp", "{stage}.sh", "program"], "run": run}
    options = suite(tmp_path, {"a": {}, "b": {}}, mine=mine)
    assert "for b overwrites program" in cli("check", *options, status=2).stderr


def test_a_contender_that_was_stopped_gets_no_speed_up_from_the_small_sizes(tmp_path):
    hanging = ["sh", "-c", f"[ {{n}} = 1 ] || sleep 9; {claiming(5)[-1]}"]
    programs = {"c": claiming("10 * {n}"), "go": claiming("20 * {n}"), "py": hanging}
    jobs = {"a": TIMED | {"params": {"n": [1, 2]}}}
    options = suite(tmp_path, jobs, **{name: {"run": run} for name, run in programs.items()})
    bench(tmp_path, options, "--limit", 1)
    gains = {name: row["speed-up"] for name, row in summary(tmp_path / "run").items()}
    assert gains == {"c": "2.00", "go": "1.00", "py": ""}


def test_a_known_good_file_takes_the_place_of_a_reference(tmp_path):
    for n in (2, 3):
        (tmp_path / f"n={n}.txt").write_text("".join(f"{i}\n" for i in range(n, 0, -1)))
    job = {"params": {"n": [2, 3]}, "expected": "{row}.txt", "normalise": ["sort"]}
    options = suite(
        tmp_path, {"job": job}, wrong={"run": ["seq", "0", "{n}"]}, right={"run": ["seq", "{n}"]}
    )
    output = cli("check", *options, status=1).stdout
    assert output.count("wrong differs from the expected file") == output.count("differs from") == 2


def test_a_programs_own_time_is_taken_and_marked(tmp_path):
    options = suite(
        tmp_path,
        {"job": TIMED},
        errors={"run": claiming(20)},
        output={
            "run": ["sh", "-c", "echo 'time: 0.04'; echo answer"],
            "self_timed": r"time: (.*)",
            "time_unit": "ms",
        },
        outside={"run": ["sh", "-c", "echo took 1 us; echo answer"], "self_timed": ""},
        boasts={"run": claiming(10**8)},
        silent={"run": ["echo", "answer"]},
        twice={"run": ["sh", "-c", "echo took 1 us; echo took 2 us"]},
    )
    output = bench(tmp_path, options, status=1)
    rows = {row["backend"]: row for row in read_csv(tmp_path / "run/timings.csv")}
    assert [float(rows[name]["estimate_s"]) for name in ("errors", "output")] == [2e-5, 4e-5]
    assert [row["self_timed"] for row in rows.values()] == ["1", "1", "0"]
    assert output.count("‡") == 3
    for message in ("reported 100 s, but only", "printed no line", "printed more than one line"):
        assert message in output
    assert "standard error" not in output


@pytest.mark.usefixtures("charts")
def test_four_kinds_of_cell_differ_and_two_need_not_fail_the_run(tmp_path):
    options = suite(
        tmp_path,
        {"a": {}, "b": {"params": {"n": [1, 2, 3, 4, 5]}}},
        absent={"run": ["no-such-interpreter", "{stage}"]},
        slow={
            "run": {
                "a": ["echo", "1"],
                "b": ["sh", "-c", "echo {n} >>tried; test {n} = 1 || sleep 60; echo {n}"],
            }
        },
        whole={"run": {"a": ["echo", "1"], "b": ["echo", "{n}"]}},
        lacking={"run": {"b": ["echo", "{n}"]}},
        wrong={"run": {"a": ["echo", "2"]}},
    )
    output = bench(tmp_path, options, "--limit", 1, status=1)
    assert output.count("is not on the PATH") == 1
    shown = {name: (row["a, s"], row["b, s"]) for name, row in summary(tmp_path / "run").items()}
    assert next(iter(shown)) == "whole"
    assert shown["absent"] == ("not installed",) * 2
    assert (shown["slow"][1], shown["lacking"][0], shown["wrong"][0]) == (
        "> 1 s",
        "no such program",
        "differs",
    )
    assert [row["slow"] for row in read_csv(tmp_path / "run/tables/b.csv")[1:5]] == ["> 1 s"] * 4
    (tmp_path / "tried").unlink()
    more = "--limit", 1, "--skip-missing", "--backends", "absent,whole,lacking", "--title", "A <b>"
    (tmp_path / "contenders.toml").write_text(
        (tmp_path / "contenders.toml").read_text().replace("sleep 60", "true")
    )
    assert "Left out: absent" in bench(tmp_path, options, *more, out="passing")
    assert "A &lt;b&gt;" in (tmp_path / "passing/report.html").read_text()
    assert (tmp_path / "passing/league.svg").exists()


@pytest.mark.parametrize(
    ("program", "status"),
    [
        ({"run": ["env", "A=1", "no-such-tool"]}, 0),
        ({"build": ["sh", "-c", "cd . && no-such-tool"], "run": ["true"]}, 0),
        ({"run": ["sh", "-c", "./mistyped"]}, 1),
    ],
)
def test_a_tool_may_be_missing_behind_a_wrapper(program, status, tmp_path):
    options = suite(tmp_path, {"job": {}}, first={"run": ["echo", "1"]}, second=program)
    output = cli("check", *options, "--skip-missing", status=status).stdout
    assert ("not installed" in output) == (not status)


def test_a_script_without_its_interpreter_is_no_reference(tmp_path):
    (tmp_path / "job.lua").write_text("#!/usr/bin/env no-such-lua\n")
    (tmp_path / "job.lua").chmod(0o755)
    programs = {"lua": ["./job.lua"], "a": ["echo", "1"], "b": ["echo", "2"]}
    options = suite(tmp_path, {"job": {}}, **{name: {"run": run} for name, run in programs.items()})
    output = cli("check", *options, "--skip-missing", status=1).stdout
    assert "b differs from a" in output
    assert "not installed" in output


def test_nobody_agrees_on_a_job_that_nobody_finished(tmp_path):
    program = {"run": {"quick": ["echo", "1"], "slow": ["sleep", "9"]}}
    options = suite(tmp_path, {"quick": {}, "slow": {}}, a=program, b=program)
    assert "agree on 1 of the 2 workloads" in bench(tmp_path, options, "--limit", 0.5)


def test_inputs_that_are_no_sizes_are_all_tried_under_a_limit(tmp_path):
    slow = {"run": ["sh", "-c", "test {word} = e || sleep 60; echo {word}"]}
    options = suite(
        tmp_path,
        {"job": {"params": {"word": list("abcde")}}},
        quick={"run": ["echo", "{word}"]},
        slow=slow,
    )
    cli("check", *options, "--limit", 0.4, "--out", tmp_path / "run")
    labels = [row.cell("job", "slow").label for row in open_run(tmp_path / "run").rows]
    assert labels == ["> 0.4 s"] * 4 + ["ok"]


def test_an_output_that_normalise_fails_on_is_kept_and_a_differing_peer_is_marked(tmp_path):
    options = suite(
        tmp_path,
        {"job": {"normalise": ["grep", "^[0-9]$"]}},
        right={"run": ["echo", "1"]},
        garbled={"run": ["echo", "oops"]},
        peer={"run": ["echo", "2"], "exact": False},
    )
    assert "≠" in bench(tmp_path, options, status=1)
    assert contents(tmp_path / "run/differences/none/job") == {"answer-garbled.txt": b"oops\n"}
    lines = (tmp_path / "run/report.md").read_text().splitlines()
    with_times = [line for line in lines if re.match(r"(\| job )?\| peer \| \d+\.\d", line)]
    assert len(with_times) == 3
    assert all("≠" in line for line in with_times)


def test_the_league_counts_each_job_alike(tmp_path):
    options = suite(
        tmp_path,
        {"a": TIMED, "b": TIMED | {"params": {"n": [1, 2, 3]}}},
        perl={"run": {"a": claiming(1), "b": claiming("200 * {n}")}},
        java={"run": {"a": claiming(4), "b": claiming("2 * {n}")}},
        only={"run": {"a": claiming(1)}},
    )
    output = bench(tmp_path, options, "--rounds", 3)
    assert (
        "Over all 2 workloads: java is fastest, 5.00× as fast as perl (95% interval 5.00–5.00)"
        in output
    )
    assert [(name, row["speed-up"]) for name, row in summary(tmp_path / "run").items()] == [
        ("java", "5.00"),
        ("perl", "1.00"),
        ("only", ""),
    ]
    ratios = harness.load_run(tmp_path / "run").ratios
    assert list(ratios[ratios.stage == "all"].ratio) == pytest.approx([sqrt(4 / 100)])
    output = cli("report", tmp_path / "run", "--baseline", "java").stdout
    assert "java is fastest, and perl is 5.00× slower (95% interval" in output
    assert "100× slower" in output
    assert "0.01" not in output
    assert "Between perl and only: no difference seen, within ±0%" in output


def test_a_winner_that_changes_with_size_is_named(tmp_path):
    job = TIMED | {"params": {"n": [10, 100, 1000, 2000]}}
    options = suite(
        tmp_path, {"job": job}, a={"run": claiming("{n} / 10")}, b={"run": claiming("50 + 0 * {n}")}
    )
    assert "job: a is fastest up to n=100, and b from n=1,000." in bench(tmp_path, options)
    assert "**" not in (tmp_path / "run/summary.md").read_text()


def test_one_command_with_variants_is_not_called_a_check():
    output = cli("time", "echo {flag}", "--param", "flag=a,b", "--quick").stdout
    assert "No answer was checked" in output
    assert "give each as a command of its own" in output


class TestJoining:
    @pytest.fixture
    def run_of(self, tmp_path):
        """Programs whose times the file `speed` scales, as a machine's drift would."""

        def run(out, names, speed=1, answer="answer", jobs=("a", "b")):
            (tmp_path / "speed").write_text(str(speed))
            times = {"c": 10, "go": 20, "zig": 5}
            tables = {
                n: {"run": claiming(f"{times[n]} * $(cat speed) + $$ % 2", answer)} for n in names
            }
            bench(
                tmp_path,
                suite(tmp_path, dict.fromkeys(jobs, TIMED), **tables),
                "--rounds",
                3,
                out=out,
            )
            return tmp_path / out

        return run

    @staticmethod
    def score(folder, name):
        ratios = harness.load_run(folder).ratios
        return ratios[(ratios.stage == "all") & (ratios.contender == name)].iloc[0]

    def test_ratios_go_through_a_shared_contender(self, run_of, tmp_path):
        first, second = run_of("first", ["c", "go"], 2), run_of("second", ["c", "zig"], 6)
        output = cli("report", first, second, "--out", tmp_path / "both", "--title", "Both").stdout
        assert "go through c" in output
        assert "not paired" not in output
        assert self.score(tmp_path / "both", "zig").ratio == pytest.approx(0.25, rel=0.06)
        assert cli("report", tmp_path / "both").stdout == output
        third = run_of("third", ["zig"], 2)
        cli("report", tmp_path / "both", third, "--out", tmp_path / "all")
        assert list(summary(tmp_path / "all")) == ["zig", "c", "go"]
        assert (
            "twice"
            in cli("report", tmp_path / "all", first, "--out", tmp_path / "x", status=2).stderr
        )

    def test_a_contender_that_lacks_a_job_links_the_runs_on_the_others(self, tmp_path):
        for name, speed in (("py", 1), ("pl", 2)):
            (tmp_path / "speed").write_text(str(speed))
            tables = {
                "awk": {"run": {"a": claiming("400 * $(cat speed)")}},
                name: {"run": claiming("100 * $(cat speed)")},
            }
            bench(
                tmp_path,
                suite(tmp_path, {"a": TIMED, "b": TIMED}, **tables),
                "--rounds",
                3,
                out=name,
            )
        both = "--out", tmp_path / "both", "--baseline", "py"
        output = cli("report", tmp_path / "py", tmp_path / "pl", *both).stdout
        assert "On b, the runs lack a contender in common" in output
        assert "awk differs by 100%" in output
        assert self.score(tmp_path / "both", "pl").ratio == pytest.approx(sqrt(2), rel=1e-5)

    def test_a_program_that_has_changed_is_no_link(self, tmp_path):
        for value in "12":
            mine = {"run": claiming("10 * $SIZE"), "env": {"SIZE": value}}
            bench(tmp_path, suite(tmp_path, {"a": TIMED}, mine=mine), out=value)
        output = cli("report", tmp_path / "1", tmp_path / "2", "--out", tmp_path / "both").stdout
        assert "numbered in a later one: mine." in output
        assert list(summary(tmp_path / "both")) == ["mine", "mine (2)"]

    def test_a_link_whose_time_has_changed_on_one_job_is_named(self, tmp_path):
        options = suite(
            tmp_path, {"a": TIMED, "b": TIMED}, c={"run": claiming("$(cat time-{stage})")}
        )
        for out, times in {"first": (10, 20), "second": (20, 10)}.items():
            for job, time in zip("ab", times, strict=True):
                (tmp_path / f"time-{job}").write_text(str(time))
            bench(tmp_path, options, out=out)
        output = cli("report", tmp_path / "first", tmp_path / "second", "--out", tmp_path / "both")
        assert "the time of c differs by 100%" in output.stdout

    def test_a_reference_that_was_not_timed_vouches_for_no_answer(self, tmp_path):
        programs = {name: {"run": ["sh", "-c", "cat answer"]} for name in ("c", "go", "py")}
        options = suite(tmp_path, {"a": {"rtol": 1e-6}}, **programs)
        for name, answer in {"go": "1.5", "py": "2.5"}.items():
            (tmp_path / "answer").write_text(answer)
            bench(tmp_path, options, "--backends", name, out=name)
        both = tmp_path / "go", tmp_path / "py", "--out", tmp_path / "both"
        assert "their answers differ" in cli("report", *both, status=2).stderr

    def test_without_one_the_times_are_not_paired(self, run_of, tmp_path):
        runs = run_of("first", ["go"], 4), run_of("second", ["zig"], 4)
        assert "not paired" in cli("report", *runs, "--out", tmp_path / "both").stdout
        assert self.score(tmp_path / "both", "zig").ratio == pytest.approx(0.25, rel=0.06)

    @pytest.mark.usefixtures("charts")
    def test_each_machine_gets_a_table(self, run_of, tmp_path):
        first, second = run_of("first", ["c", "go"]), run_of("second", ["c", "zig"])
        text = (second / "run.json").read_text()
        processor = json.loads(text)["origin"]["machine"]["processor"]
        (second / "run.json").write_text(text.replace(processor, "Another processor"))
        output = cli("report", first, second, "--out", tmp_path / "both").stdout
        assert output.count("League table") == 2
        assert "Machine 2 is Another processor" in output
        ratios = harness.load_run(tmp_path / "both").ratios
        pairs = set(zip(ratios.contender, ratios.baseline, strict=True))
        assert pairs == {("c", "go"), ("zig", "c (machine 2)")}

    def test_other_answers_or_workloads_are_refused(self, run_of, tmp_path):
        first, out = run_of("first", ["c"]), ("--out", tmp_path / "both")
        other = run_of("other", ["go"], answer="another")
        assert "their answers differ" in cli("report", first, other, *out, status=2).stderr
        fewer = run_of("fewer", ["go"], jobs=["a"])
        assert "their workloads differ" in cli("report", first, fewer, *out, status=2).stderr
        assert "needs --out" in cli("report", first, other, status=2).stderr
        assert not (tmp_path / "both").exists()


@needs("cc")
@needs("perl")
@pytest.mark.usefixtures("charts")
def test_the_tutorial_makes_a_league_and_adds_to_it(tmp_path, monkeypatch):
    page = ROOT / "docs/tutorial-suite.md"
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    assert blocks(page, "toml")[0] == (ROOT / "examples/suite/contenders.toml").read_text()
    printed = [follow(block) for block in blocks(page, "sh")]
    assert "Over all 2 workloads: c is fastest" in printed[-1]
    assert "go through c" in printed[-1]
    assert (tmp_path / "both/league.svg").exists()
