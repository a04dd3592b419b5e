"""Both sides of a gate are alike in all but their code."""

import compileall
import json
import sys

import pytest
from fake_contenders import needs
from support import cli
from user_workloads import SORT, commit, git, shell, write_job

MINE = {"run": ["sh", "mine.sh", "{input}", "{output}"]}
RIGHT = 'sort -n "$1" >"$2"'


@pytest.fixture
def repo(tmp_path):
    (folder := tmp_path / "repo").mkdir()
    git(folder, "init")
    (folder / ".gitignore").write_text("*.log\n")
    return folder


def gate(repo, *options, status=0):
    job = "--contenders", repo / "contenders.toml", "--repo", repo, "--against", "HEAD"
    return cli("check", *job, *options, status=status).output


def start(repo, programs, files=(), **workload):
    write_job(repo, programs, **{"reference": None} | workload)
    commit(repo, "Start", files)


def test_neither_side_sees_ignored_files_bytecode_or_stored_runs(repo):
    start(repo, {"mine": MINE}, {"mine.sh": 'find . | sort >"$2"', "module.py": ""})
    compileall.compile_dir(repo, quiet=1)
    (repo / "debug.log").touch()
    gate(repo, "--out", repo / "run")
    before = git(repo, "status", "--porcelain", "--ignored")
    assert "All 2 contenders agree" in gate(repo)
    assert git(repo, "status", "--porcelain", "--ignored") == before


def test_todays_side_has_its_uncommitted_files(repo):
    start(repo, {"mine": MINE}, {"mine.sh": 'cat *.part >"$2"', "a.part": "a", "b.part": "b"})
    (repo / "a.part").write_text("edited ")
    (repo / "b.part").unlink()
    (repo / "clone").mkdir()
    git(repo / "clone", "init")
    (repo / "clone/new").write_text("new")
    (repo / "c.part").symlink_to("clone/new")
    assert "'ab' against 'edited new'" in gate(repo, status=1)


@pytest.mark.parametrize("cache", ["$HOME/.cache", "$XDG_CACHE_HOME", "$TMPDIR"])
def test_each_version_has_its_own_cache(cache, repo, tmp_path, monkeypatch):
    (home := tmp_path / "home/.cache").mkdir(parents=True)
    (home.parent / ".settings").write_text("kept\n")
    for name, value in {"HOME": home.parent, "XDG_CACHE_HOME": home, "TMPDIR": home}.items():
        monkeypatch.setenv(name, str(value))
    script = 'test -e "{0}/memo" || echo {1} >"{0}/memo"; cat ~/.settings "{0}/memo" >"$2"'
    start(repo, {"mine": MINE}, {"mine.sh": script.format(cache, "old")})
    (repo / "mine.sh").write_text(script.format(cache, "new"))
    assert r"line 2: 'old\n' against 'new\n'" in gate(repo, status=1)
    assert not (home / "memo").exists()


@needs("make")
def test_make_rebuilds_what_it_would_by_hand_and_any_untracked_product(repo):
    rules = "mine.sh: table\n\techo 'cat table >$$2' >$@\ntable: spec\n\tcp spec table\n"
    start(
        repo, {"mine": MINE | {"build": ["make"]}}, {"Makefile": rules, "spec": "1", "table": "1"}
    )
    (repo / "spec").write_text("2")
    (repo / "mine.sh").write_text("echo stale >$2")
    assert "'1' against '2'" in gate(repo, status=1)


def test_a_submodule_is_exported_at_each_sides_commit(repo, tmp_path):
    (library := repo / "library").mkdir()
    git(library, "init")
    commit(library, "Start", {"answer": "old"})
    start(repo, {"mine": MINE}, {"mine.sh": 'cat library/answer >"$2"'})
    commit(library, "Change", {"answer": "new"})
    assert "'old' against 'new'" in gate(repo, status=1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells which files are opened")
def test_the_watch_on_a_build_loses_no_event(repo, tmp_path):
    (tmp_path / "link").symlink_to(repo)
    script = "for _ in range(20000): open('a').close(), open('b').close()\n"
    script += f"open('{tmp_path}/link/header')"
    mine = MINE | {"build": [sys.executable, "build.py"]}
    start(
        repo, {"mine": mine}, {"mine.sh": RIGHT, "build.py": script, "a": "", "b": "", "header": ""}
    )
    (repo / "header").write_text("new")
    assert "not its own version of header" in gate(repo, status=2)


def test_a_dropped_contender_is_named_and_a_renamed_one_is_still_compared(repo):
    start(repo, {"sort": SORT, "mine": MINE, "spare": shell(RIGHT)}, {"mine.sh": RIGHT})
    write_job(repo, {"sort": SORT, "better": MINE})
    output = gate(repo, "--out", repo.parent / "run")
    assert "spare is gone since HEAD" in output
    assert "better was called mine at HEAD" in output
    assert "better@HEAD" in (repo.parent / "run/run.json").read_text()


def test_a_change_that_fixes_an_answer_passes(repo):
    start(repo, {"sort": SORT, "mine": MINE}, {"mine.sh": 'sort "$1" >"$2"'})
    (repo / "mine.sh").write_text(RIGHT)
    verdict = json.loads("{" + gate(repo, "--json").partition("{")[2])
    assert verdict["passed"]
    assert any(
        "fixed an answer. mine@HEAD differs from sort" in line for line in verdict["verdict"]
    )


def test_a_new_reference_cannot_vouch_for_a_change(repo):
    start(repo, {"mine": MINE}, {"mine.sh": RIGHT})
    write_job(repo, {"new": shell('sh mine.sh "$1" "$2"'), "mine": MINE}, reference=None)
    (repo / "mine.sh").write_text('sort "$1" >"$2"')
    assert "An answer has changed" in gate(repo, status=1)


@pytest.mark.parametrize("others", [{}, {"sort": SORT}])
def test_a_file_that_is_no_longer_written_is_a_changed_answer(others, repo):
    start(repo, {**others, "mine": MINE}, {"mine.sh": f'{RIGHT}; echo 1 >"$2.idx"'})
    (repo / "mine.sh").write_text(RIGHT)
    assert "no longer changes output.txt.idx" in gate(repo, status=1)


def test_a_change_of_the_references_own_answer_is_no_fix(repo):
    start(repo, {"mine": MINE, "same": MINE}, {"mine.sh": 'sort "$1" >"$2"'})
    (repo / "mine.sh").write_text(RIGHT)
    assert "An answer has changed" in gate(repo, status=1)
