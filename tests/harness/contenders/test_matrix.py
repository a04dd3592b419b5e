"""`matrix`, and several `--threads`."""

import pytest
from fake_contenders import arguments, fake
from support import cli, read_csv
from user_workloads import write_job

from harness.assembly import open_run
from harness.contenders.programs.contenders_file import read_definitions
from harness.heartbeats.workloads import catalogue
from impls.errors import InputError


def programs_of(folder, table):
    write_job(folder, {"cpp": table})
    (programs,) = read_definitions([folder / "contenders.toml"], {}, catalogue()).programs.values()
    return programs


def test_each_combination_is_a_contender(tmp_path):
    matrix = {"opt": ["", ["-O3", "-g"]], "n": [1, "{opt}"]}
    table = {"matrix": matrix, "run": ["cc", "{opt}", "{ print }", "{input}"], "env": {"N": "x{n}"}}
    found = [(p.name, " ".join(p.command), p.env["N"]) for p in programs_of(tmp_path, table)]
    assert found == [
        ("cpp[,1]", "cc { print } {input}", "x1"),
        ("cpp[,{opt}]", "cc { print } {input}", "x{opt}"),
        ("cpp[-O3 -g,1]", "cc -O3 -g { print } {input}", "x1"),
        ("cpp[-O3 -g,{opt}]", "cc -O3 -g { print } {input}", "x{opt}"),
    ]


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ({"a": [1], "unused": [1, 2]}, "uses the matrix key {unused}"),
        ({"a": list(range(65))}, "65 contenders, and the limit is 64"),
        ({"a": []}, "one or more values"),
        ({"a": [1, "1"]}, "twice"),
        ({"a": [True]}, "a string, a number"),
        ({"input": [1]}, "none of build, input"),
        (["a"], "a table of lists"),
    ],
)
def test_a_bad_matrix_is_refused(matrix, message, tmp_path):
    with pytest.raises(InputError) as error:
        programs_of(tmp_path, {"matrix": matrix, "run": ["echo", "{a}", "{input}"]})
    assert message in str(error.value)


def test_a_variant_or_its_whole_matrix_can_be_named(folder):
    table = fake(folder, "{fault}") | {"matrix": {"fault": ["good", "wrong"], "x": ["a"]}}
    options = arguments(folder, {"cpp": table | {"env": {"X": "{x}"}}})
    assert "All 3" in cli("check", *options, "--backends", "cpp[good,a],numpy").stdout
    output = cli("check", *options, "--backends", "cpp", "--overwrite", status=1).stdout
    assert "cpp[wrong,a] differs" in output


def test_each_back_end_runs_at_each_thread_count(packages, tmp_path):
    options = "--backends", "cython", "--threads", "1,2", "--workloads", "classify", "--quick"
    cli("bench", packages / "p0.txt", *options, "--baseline", "cython", "--out", tmp_path)
    cores = {entry.name: entry.cores for entry in open_run(tmp_path).contenders}
    assert cores == {"cython[1]": 1, "cython[2]": 2}
    (row,) = read_csv(tmp_path / "tables/variants.csv")
    assert (row["variant"], row["against"], float(row["gain"]) > 0) == (
        "cython[2]",
        "cython[1]",
        True,
    )
