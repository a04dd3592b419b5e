"""A program's answer is all that its call has changed, and no secret reaches a report."""

import json
import os
import shutil
import sys

import pytest
from support import ROOT, cli, contents
from user_workloads import SERVER, shell, write_job

from harness.assembly import open_run

RIGHT = 'sort -n "$1" >"$2"'
only_on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux can watch files")


def check(folder, programs, *options, status=0, command="check", **workload):
    tables = {name: shell(p) if isinstance(p, str) else p for name, p in programs.items()}
    job = write_job(folder, tables, **{"reference": None} | workload)
    return cli(command, *job, *options, status=status).output


def test_files_that_two_leave_must_agree(tmp_path):
    programs = {name: f'{RIGHT}; echo {name[0]} >"$2.idx"' for name in ("a", "another", "b")}
    output = check(tmp_path, programs, "--out", tmp_path / "run", status=1)
    assert "b differs from a, in the file output.txt.idx, first at line 1" in output
    assert "another differs" not in output
    assert (
        b"==> output.txt.idx <==\nb" in contents(tmp_path / "run/differences/a/job")["answer-b.txt"]
    )
    assert "b differs from a" in check(tmp_path, {"plain": RIGHT, **programs}, status=1)
    check(tmp_path, programs, ignore_changes=True)


def test_a_log_that_only_one_leaves_may_vary(tmp_path):
    programs = {name: f'{RIGHT}; echo $$ >"$2.{name}"' for name in "ab"}
    check(tmp_path, programs, "--rounds", 2, "--out", tmp_path / "run", command="bench")


def test_an_input_that_both_edit_must_agree(tmp_path):
    programs = {name: f'{RIGHT}; echo {name} >>"$1"' for name in "ab"}
    assert "in the file input/a.txt" in check(tmp_path, programs, status=1)


def test_without_output_the_changed_files_are_the_answer(tmp_path):
    def editing(script):
        return {"run": ["sh", "-c", script, "sh", "{input}"]}

    programs = {
        "sed": editing('sed -i.old s/3/x/ "$1"; rm "$1.old"'),  # It leaves input b as it was.
        "same": editing('if grep -q 3 "$1"; then tr 3 x <"$1" >"$1~"; mv "$1~" "$1"; fi'),
        "wrong": editing('tr 3 y <"$1" >"$1~"; mv "$1~" "$1"'),
        "idle": editing("true"),
        "eager": editing('tr 39 xx <"$1" >"$1~"; mv "$1~" "$1"'),
    }
    problems = json.loads(check(tmp_path, programs, "--json", status=1))["problems"]
    where = [problem.partition(":")[0] for problem in problems]
    assert where == ["Input a, job, wrong", "Input a, job, idle", "Input b, job, eager"]
    assert "prove nothing" in check(tmp_path, {"touch": editing('touch "$1"')}, status=2)


def test_files_that_stand_for_the_output_are_normalised(tmp_path):
    programs = {f"gzip{level}": {"run": ["gzip", level, "{input}"]} for level in ("-1", "-9")}
    assert "in the file input/a.txt.gz" in check(tmp_path, programs, status=1)
    check(tmp_path, programs, normalise=["gzip", "-dcf"])


def test_an_input_and_an_output_may_be_folders(tmp_path):
    programs = {
        "cp": 'cp -R "$1" "$2"',
        "same": 'mkdir "$2"; cp "$1"/* "$2"',
        "fewer": 'mkdir "$2"; cp "$1/a.txt" "$2"',
        "other": 'cp -R "$1" "$2"; echo 0 >>"$2/b.txt"',
    }
    output = check(tmp_path, programs, inputs=["data"], ignore_changes=True, status=1)
    assert "Input data, job, fewer" in output
    assert "other differs from cp, in the file output.txt/b.txt" in output
    assert "same differs" not in output
    assert "Name {input}" in check(tmp_path, {"cat": {"run": ["cat"]}}, inputs=["data"], status=2)
    (tmp_path / "data/inner").mkdir()
    assert "2 of 2" in check(tmp_path, {"sort": RIGHT}, inputs=["data/*"])


def test_all_that_happens_in_a_folder_counts(tmp_path):
    def on_folder(status, **scripts):
        tables = {n: {"run": ["sh", "-c", s, "sh", "{input}"]} for n, s in scripts.items()}
        return check(tmp_path, tables, inputs=["data"], status=status)

    (tmp_path / "data").mkdir()
    (tmp_path / "data/inside").symlink_to("a.txt")
    (tmp_path / "data/outside").symlink_to(tmp_path / "contenders.toml")
    on_folder(0, a="echo inside", b='cd "$1"; echo >outside; find * -type l')
    assert "[" in (tmp_path / "contenders.toml").read_text()
    on_folder(0, a='rm "$1/b.txt"', b='unlink "$1/b.txt"')
    assert "has not changed" in on_folder(1, a='echo 1 >"$1/x"', b='echo 1 | tee "$1/x" >"$1/y"')
    (tmp_path / "data/empty").mkdir()
    assert "empty" in on_folder(1, a='cd "$1"; rm b.txt; rmdir empty', b='rm "$1/b.txt"')
    assert "executable" in on_folder(
        1, a='cd "$1"; echo >b.txt', b='cd "$1"; echo >b.txt; chmod +x b.txt'
    )
    assert "-> .." in on_folder(1, a='ln -s . "$1/link"', b='ln -s .. "$1/link"')
    modes = {"a": 'mkdir "$2"; echo 1 >"$2/x"', "b": 'mkdir "$2"; echo 1 >"$2/x"; chmod +x "$2/x"'}
    assert "x*" in check(tmp_path, modes, status=1)


def test_no_part_of_a_value_reaches_a_message(tmp_path):
    url = {"env": {"URL": "postgres://bob:hunter2@a-long-name-of-a-host/db_{n}"}}
    programs = {
        "a": shell('printf "$URL hun%s" ter2 >&2; echo {n} >"$2"')
        | url
        | {"version": ["sh", "-c", "echo $URL"]},
        "b": shell('echo "$URL" >"$2"') | url,
    }
    output = check(tmp_path, programs, "--out", tmp_path / "run", params={"n": [1]}, status=1)
    assert "hunter2" not in output + (tmp_path / "run/report.md").read_text()


@only_on_linux
@pytest.mark.parametrize("place", [".", "new/folder", "../outside"])
@pytest.mark.parametrize("command", [["check"], ["bench", "--quick"]])
def test_a_program_that_reads_its_neighbours_file_is_refused(place, command, tmp_path):
    (tmp_path / "outside").mkdir()
    script = 'mkdir -p {0}; sort -n "$1" >{0}/{1}; cat {0}/result.txt >"$2"'
    programs = {name: script.format(place, f"{name}.txt") for name in ("result", "reslt")}
    options = *command[1:], "--out", tmp_path / "run"
    output = check(tmp_path / "job", programs, *options, command=command[0], status=2)
    assert "reslt reads" in output
    assert "which result has written" in output


@only_on_linux
def test_a_cache_that_the_reference_fills_once_is_no_answer_of_another(tmp_path):
    programs = {name: f'test -e cache || echo {name} >cache; cat cache >"$2"' for name in "ab"}
    assert "b reads" in check(tmp_path, programs, status=2)


def test_a_file_that_each_writes_before_it_reads_may_be_shared(tmp_path):
    (tmp_path / "helper.py").write_text("TEXT = 'same'")
    check(tmp_path, dict.fromkeys("ab", 'sort -n "$1" >result; cat result >"$2"'))
    check(tmp_path, dict.fromkeys("ab", f'{sys.executable} -c "import helper; print(1)" >"$2"'))


def test_an_inputs_index_is_copied_with_it_and_kept(tmp_path):
    (tmp_path / "data").mkdir()
    for name in ("a.txt.fai", "a.dict", "a.other", "a.txt.gz"):
        (tmp_path / "data" / name).write_text("index\n")
        os.utime(tmp_path / "data" / name, (2e9, 2e9))
    programs = {
        "expected": 'echo a.dict a.txt a.txt.fai >"$2"',
        "indexed": 'cd "$(dirname "$1")"; test a.txt.fai -nt a.txt && echo * >"$2"',
    }
    options = "--quick", "--packages", "a", "--out", tmp_path / "run"
    job = write_job(tmp_path, {name: shell(p) for name, p in programs.items()}, reference=None)
    cli("bench", *job, *options)
    (tmp_path / "data/a.txt.fai").write_text("another\n")
    assert "changed" in cli("bench", *job, *options, "--resume", status=2).stderr


def test_everyone_gets_the_input_under_one_path(tmp_path):
    programs = {"wc": {"run": ["wc", "-l", "{input}"]}, "sh": 'wc -l "$1" >"$2"'}
    check(tmp_path, programs, "--rounds", 2, "--out", tmp_path / "run", command="bench")
    check(tmp_path, programs, "--jobs", 2)


def test_prepare_runs_before_each_call_and_its_files_are_no_answer(tmp_path):
    def counting(name):
        prepare = ["sh", "-c", f'echo own >>state; echo {name} >"$0.seen"', "{output}"]
        return shell('echo call >>state; cat state >"$2"') | {"prepare": prepare}

    programs = {
        "expected": r"printf 'n=1\nown\ncall\n' >$2",
        "a": counting("a"),
        "b": counting("b"),
    }
    keys = {"prepare": ["sh", "-c", "echo n={n} >state"], "params": {"n": [1]}}
    check(tmp_path, programs, "--quick", "--out", tmp_path / "run", command="bench", **keys)
    assert "prepared by sh -c" in (tmp_path / "run/report.md").read_text()
    assert "prepare went wrong" in check(tmp_path, {"a": RIGHT}, prepare=["false"], status=2)
    server = {"serve": ["sh", "-c", SERVER.format(1000, "-n")], "prepare": ["true"]}
    assert "prepare applies to run" in check(tmp_path, {"a": server}, status=2)


def test_time_takes_prepare_and_ignore_changes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = (
        f"cat made && rm made && echo 1 >{{output}} && echo {n} >{{output}}.log" for n in "ab"
    )
    options = "time", *commands, "--shell", "--quick", "--prepare", "echo >made"
    assert "ignore_changes" in cli(*options, status=1).stdout
    cli(*options, "--ignore-changes")


def test_the_references_standard_error_is_shown(tmp_path):
    programs = {name: f'no-such-{name} | wc -l >"$2"' for name in "ab"}
    output = check(tmp_path, programs)
    assert output.count("The reference, a, wrote to standard error") == 1
    assert "no-such-a" in output
    assert "standard error" not in check(tmp_path, {"a": f"echo progress; {RIGHT}"})


def test_equal_answers_are_stored_once(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    script = f'head -c 4000000 /dev/zero >"$2"; du -sk {scratch} >>"$0$$.used"'
    check(
        tmp_path, dict.fromkeys("ab", script), "--quick", "--out", tmp_path / "run", command="bench"
    )
    assert 7000 < max(int(file.read_text().split()[0]) for file in tmp_path.glob("*.used")) < 9000


def test_no_value_of_a_variable_is_stored_but_a_change_is_noticed(tmp_path):
    def bench(password, *options, status):
        variables = {"PGPASSWORD": password, "OPTIONS": f"-key={password} -size={{size}}"}
        programs = {
            "sort": shell(f'echo "using $PGPASSWORD" >&2; {RIGHT}')
            | {"env": {"PGPASSWORD": password}},
            "fails": shell('echo "$OPTIONS"; false') | {"env": variables, "matrix": {"size": [77]}},
        }
        options = "--quick", "--out", tmp_path / "run", *options
        return check(tmp_path / "job", programs, *options, command="bench", status=status)

    output = bench("hunter2", status=1)
    stored = [file.read_bytes() for file in (tmp_path / "run").rglob("*") if file.is_file()]
    assert not any(b"hunter2" in text for text in (output.encode(), *stored))
    assert open_run(tmp_path / "run").contender("fails[77]").env["OPTIONS"] == "…77"
    assert "with PGPASSWORD" in (tmp_path / "run/report.md").read_text()
    bench("hunter2", "--resume", status=1)
    assert "contender sort" in bench("hunter3", "--resume", status=2)


def test_an_older_runs_values_are_not_shown(tmp_path):
    shutil.copytree(ROOT / "tests/stored/2/run", tmp_path / "run")
    fields = json.loads((tmp_path / "run/run.json").read_text())
    fields["contenders"][0]["env"] = {"TOKEN": "hunter2"}
    (tmp_path / "run/run.json").write_text(json.dumps(fields))
    assert open_run(tmp_path / "run").contenders[0].env == {"TOKEN": "…"}
