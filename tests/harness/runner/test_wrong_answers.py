"""Programs and functions that try to pass while wrong. They count their calls, and use no clock."""

import errno
import functools
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import cli, contents, read_csv
from user_workloads import SORT, shell, write_job

import harness

RIGHT = 'sort -n "$1" >"$2"'
COUNTED = "echo >>calls; n=$(wc -l <calls); "
# It sorts rightly, except when it is asked for its second answer.
SERVER = """
while IFS="$(printf '\\t')" read -r verb first second third; do
    case $verb in
        load) input=$second; echo ok ;;
        time) sleep 0.05; echo "${first}e-6" ;;
        write) n=$((n + 1)); sort -n $(test $n = 2 && echo -r) -o "$first" "$input"; echo ok ;;
    esac
done
"""


def one_input(folder, programs, **workload):
    options = write_job(folder, {"sort": SORT, **programs}, inputs=["data/a.txt"], **workload)
    return *options, "--out", folder / "run"


def functions(folder, call, contenders, **keys):
    """Run functions on one file, and give the problems. The first is the reference."""
    (folder / "a.txt").write_text("3\n1\n2\n")
    job = {"inputs": [folder / "a.txt"], "reference": next(iter(contenders)), **keys}
    try:
        return call(workloads={"job": job}, contenders=contenders).problems
    except harness.CheckFailedError as error:
        return error.result.problems


@pytest.mark.parametrize(
    ("command", "wrong_call", "workload"),
    [
        (["check"], 2, {}),
        (["bench", "--quick"], 2, {}),
        (["bench", "--quick"], 6, {}),
        (["bench", "--quick"], 6, {"rtol": 1e-9}),
    ],
)
def test_one_wrong_call_of_a_command_is_caught(command, wrong_call, workload, tmp_path):
    mine = shell(f'{COUNTED}if test $n = {wrong_call}; then echo 7 >"$2"; else {RIGHT}; fi')
    output = cli(*command, *one_input(tmp_path, {"mine": mine}, **workload), status=1).stdout
    assert (
        "mine gave another answer on a later call. It differs from sort, first at line 1" in output
    )
    kept = contents(tmp_path / "run/differences/a/job")
    assert kept == {"answer-mine.txt": b"7\n", "expected.txt": b"1\n2\n3\n"}


def test_a_server_is_asked_for_more_than_its_first_and_last_answers(tmp_path):
    options = one_input(tmp_path, {"mine": {"serve": ["sh", "-c", SERVER], "warmup": 0.3}})
    assert "on a later call" in cli("bench", "--quick", *options, status=1).stdout


def test_a_reference_that_goes_wrong_costs_the_others_nothing(tmp_path):
    flaky = shell(f'{COUNTED}if test $n = 4; then echo 7 >"$2"; else {RIGHT}; fi')
    options = one_input(tmp_path, {"flaky": flaky}, reference="flaky")
    assert (
        "flaky gave another answer"
        in cli("bench", "--quick", "--threads", 1, *options, status=1).stdout
    )
    assert [row["backend"] for row in read_csv(tmp_path / "run/timings.csv")] == ["sort"]


def test_one_wrong_call_of_a_function_is_caught_inside_a_turn(tmp_path):
    calls, shared = [], np.zeros(3)

    def in_place(path):
        calls.append(None)
        shared[:] = 7 if len(calls) == 5 else 1
        return shared

    contenders = {"ones": lambda path: np.ones(3), "in place": in_place}
    (problem,) = functions(tmp_path, functools.partial(harness.bench, quick=True), contenders)
    assert "in place gave another answer on a later call" in problem


def test_a_function_must_write_its_output_in_every_call(tmp_path):
    calls = []

    def once(source, output):
        if not calls:
            calls.append(output.write_text("x"))

    (problem,) = functions(tmp_path, harness.check, {"text": lambda path: "x", "once": once})
    assert problem.endswith("once: It wrote no answer.")


def test_nothing_survives_in_the_scratch_folder(tmp_path):
    caches = '"$1.sorted" "$2.old" "$(dirname "$2")/../cache"'
    mine = shell(f'for f in {caches}; do test -e "$f" && exit 1; touch "$f"; done; {RIGHT}')
    cli("bench", "--quick", *one_input(tmp_path, {"mine": mine}))

    def cached(path):
        path.with_suffix(".sorted").touch(exist_ok=False)
        return "x"

    assert functions(tmp_path, harness.check, {"cached": cached}) == []


@pytest.mark.parametrize("first_call", ['echo 7 >"$2"', "true"])
def test_a_wrong_answer_stays_on_record_after_a_resume(first_call, tmp_path):
    mine = shell(f"{COUNTED}if test $n = 1; then {first_call}; else {RIGHT}; fi")
    command = "bench", "--quick", "--json", *one_input(tmp_path, {"mine": mine})
    problems = json.loads(cli(*command, status=1).stdout)["problems"]
    assert json.loads(cli(*command, "--resume", status=1).stdout)["problems"] == problems


def test_a_crash_is_tried_again_by_a_resume(tmp_path):
    mine = shell(f"{COUNTED}test $n != 1 && {RIGHT}")
    command = "bench", "--quick", *one_input(tmp_path, {"mine": mine})
    cli(*command, status=1)
    cli(*command, "--resume")


@pytest.mark.parametrize(
    "script",
    ["sh bin/inner", "cd bin && sh ./inner", "sh bin/outer.sh", "sh 'bin/inner' 2>>log.sh"],
)
def test_a_resume_sees_an_edit_to_a_script_that_a_shell_runs(script, tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/inner").write_text(RIGHT)
    (tmp_path / "bin/outer.sh").write_text('sh "$(dirname "$0")/inner" "$@"')
    (tmp_path / "log.sh").touch()
    command = "bench", "--quick", *one_input(tmp_path, {"mine": shell(f'{script} "$1" "$2"')})
    cli(*command)
    (tmp_path / "bin/inner").write_text(f"{RIGHT} # changed")
    assert "contender mine" in cli(*command, "--resume", status=2).stderr


def test_a_resume_sees_an_edit_to_a_module_that_a_script_imports(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/order.py").write_text("KEY = int")
    script = "import sys\nfrom lib import order\n"
    script += "print(*sorted(open(sys.argv[1]), key=order.KEY), sep='', end='')"
    (tmp_path / "main.py").write_text(script)
    mine = shell(f'{sys.executable} -S main.py "$1" >"$2"')
    command = "bench", "--quick", *one_input(tmp_path, {"mine": mine})
    cli(*command)
    (tmp_path / "lib/order.py").write_text("KEY = float")
    assert "contender mine" in cli(*command, "--resume", status=2).stderr


@pytest.mark.parametrize("script", ['missing | sort >"$2"', 'echo "energy: nan" >"$2"'])
def test_a_reference_that_gives_nothing_is_refused(script, tmp_path):
    programs = dict.fromkeys(["sort", "other"], shell(script))
    assert "allow_empty" in cli("check", *write_job(tmp_path, programs), status=2).stderr
    cli("check", *write_job(tmp_path, programs, allow_empty=True))


def test_an_empty_output_is_fine_if_another_input_has_one(tmp_path):
    options = write_job(tmp_path, {"sort": shell('grep 9 "$1" >"$2"; true')})
    cli("check", *options, "--packages", "a")


def test_a_full_scratch_disk_is_noticed(tmp_path, monkeypatch):
    def write_bytes(path, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    options = write_job(tmp_path, {"sort": SORT})
    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    assert "The scratch disk is full" in cli("check", *options, status=2).stderr


@pytest.mark.parametrize("keys", [{}, {"rtol": 1e-9}])
def test_arrays_must_have_the_same_shape_and_integers_all_their_digits(keys, tmp_path):
    numbers = np.array([2**64 + 1, 1, 2, 3, 4, 5], dtype=object)
    contenders = {
        "right": lambda path: numbers.reshape(2, 3),
        "list": lambda path: numbers.reshape(2, 3).tolist(),
        "turned": lambda path: numbers.reshape(3, 2),
    }
    (problem,) = functions(tmp_path, harness.check, contenders, **keys)
    assert problem.endswith("its array has the shape (3, 2) against (2, 3).")


def test_labels_masks_and_mixed_columns_count(tmp_path):
    def frame(first=2**53 + 1, columns="ab", index="x"):
        return pd.DataFrame({"1": [first], "2": [0.5]}, [index]).set_axis(list(columns), axis=1)

    contenders = {
        "right": lambda path: frame(),
        "list": lambda path: [[2**53 + 1, 0.5]],
        "rounded": lambda path: frame(first=2**53),
        "columns": lambda path: frame(columns="ba"),
        "rows": lambda path: frame(index="y"),
        "masked": lambda path: np.ma.array([[2**53 + 1, 0.5]], object, mask=[[0, 1]]),
    }
    wrong = [
        problem.split(":")[0].split()[-1]
        for problem in functions(tmp_path, harness.check, contenders)
    ]
    assert wrong == ["rounded", "columns", "rows", "masked"]


def test_a_timestamp_does_not_switch_the_check_off(tmp_path):
    lines = {"sort": "1735000000000,0.25", "near": "1735000000000,0.5"}
    programs = {name: shell(f'echo "{line}" >"$2"') for name, line in lines.items()}
    assert "differs" in cli("check", *write_job(tmp_path, programs, rtol=1e-9), status=1).stdout


def test_an_input_called_all_is_not_taken_for_the_summary(tmp_path):
    options = write_job(tmp_path, {"sort": SORT, "mine": shell(RIGHT)}, inputs=["data/all.txt"])
    (tmp_path / "data/a.txt").rename(tmp_path / "data/all.txt")
    cli("bench", *options, "--quick", "--packages", "all", "--out", tmp_path / "run")
    assert [row["package"] for row in read_csv(tmp_path / "run/ratios.csv")] == [
        "all (input)",
        "all",
    ]


def test_the_verdict_says_when_an_output_was_too_large_to_keep(tmp_path):
    options = one_input(tmp_path, {"large": shell('head -c 17000000 /dev/zero >"$2"')})
    assert "only some of the outputs" in cli("check", *options, status=1).stdout
    assert list(contents(tmp_path / "run/differences/a/job")) == ["expected.txt"]


def test_a_solvers_warning_reaches_the_verdict(packages, plugin):
    source = """
from impls import numpy
def solve_dual(dual):
    return numpy.solve_dual(dual)._replace(converged=False)
"""
    plugin("unsure", source)
    output = cli(
        "check", packages / "p0.txt", "--backends", "unsure", "--workloads", "train"
    ).stdout
    assert "The solver of unsure doubts its result" in output
    assert "step limit" in output
