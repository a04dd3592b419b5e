"""`--repo` and `history`, on a repository whose server claims the times written into it."""

import json

import pytest
from support import cli, contents, read_csv
from user_workloads import SERVER, SORT, commit, git, write_job

AWKWARD = "=Slow <b>down</b> $x$ | 5%"


def source(nanoseconds=1000, flags="-n"):
    return {"server.sh": SERVER.format(nanoseconds, flags)}


@pytest.fixture
def repo(tmp_path):
    folder = tmp_path / "my repo"
    build = f'echo >>"{tmp_path}/builds"; sh -n server.sh && cp server.sh "$0"'
    mine = {
        "build": ["sh", "-c", build, "{build}/main"],
        "serve": ["sh", "{build}/main"],
        "warmup": 0,
    }
    write_job(folder, {"sort": SORT, "mine": mine}, inputs=["data/b.txt"])
    git(folder, "init")
    commit(folder, "Start", source())
    return folder


def options(repo, *more):
    file, out = repo / "contenders.toml", repo.parent / "out"
    return "--contenders", file, "--repo", repo, "--rounds", 3, "--out", out, *more


def test_history_names_each_step_and_builds_each_source_once(repo):
    commit(repo, "Explain", {"README.md": "It sorts."})
    commit(repo, "Sort as text", source(flags=""))
    commit(repo, "Break the build", {"server.sh": "if"})
    commit(repo, AWKWARD, source(1050, ""))
    commit(repo, "Add a little", source(1060, ""))
    commit(repo, "Go back", source())
    commit(repo, "Speed up", source(500))
    (repo / "server.sh").write_text("Work in progress")
    before, command = contents(repo), ("history", "HEAD~7..HEAD", *options(repo))
    output = cli(*command).stdout
    rows = read_csv(repo.parent / "out/history.csv")
    assert [row["change"] for row in rows] == [
        "",
        "",
        "answer",
        "failed",
        "slower",
        "",
        "answer",
        "faster",
    ]
    assert [row["ratio"] for row in rows] == ["1.0", "1.0", "1.0", "", "1.05", "1.06", "1.0", "0.5"]
    assert (rows[-1]["commit"], rows[4]["subject"]) == (
        git(repo, "rev-parse", "HEAD"),
        f"'{AWKWARD}",
    )
    assert f'"{AWKWARD}", mine on job: 5.0% slower.' in output
    assert "the answer changed on input b, first at line 1" in output
    assert "5.0% slower. The ratio to the commit before has a 95% interval of 1.050–1.050" in output
    page = (repo.parent / "out/report.html").read_text()
    assert ("<b>" in page, "Contents" in page, '"verdict failed"' in page) == (False, False, True)
    intervals = [row["95% interval"] for row in read_csv(repo.parent / "out/tables/commits.csv")]
    assert intervals[:3] == ["", "", "1.000–1.000"]
    assert "$x$" in (repo.parent / "out/history.svg").read_text()
    assert (repo.parent / "builds").read_text().count("\n") == 6

    changes = json.loads(cli(*command, "--resume", "--json").stdout)["changes"]
    assert [change["change"] for change in changes] == [
        row["change"] for row in rows if row["change"]
    ]
    assert (repo.parent / "builds").read_text().count("\n") == 7  # Only the broken one is retried.
    assert "5.0% slower" in cli("report", repo.parent / "out").stdout
    assert contents(repo) == before


@pytest.mark.parametrize(
    ("now", "status", "message"),
    [
        (source(1005), 0, "No slowdown"),
        (source(1050), 1, "Regression. job: mine is 5.0% slower than mine@HEAD."),
        (source(flags=""), 1, "mine differs from sort"),
    ],
)
def test_the_gate_guards_the_users_repository(now, status, message, repo):
    (repo / "server.sh").write_text(now["server.sh"])
    before, gate = contents(repo), ("--against", "HEAD", "--backends", "mine")
    assert message in cli("bench", *options(repo, *gate), status=status).stdout
    assert contents(repo) == before


def test_the_older_program_has_its_own_flags_and_its_own_files(tmp_path):
    folder = tmp_path / "repo"

    def define(flag):
        mine = {"run": ["sh", f"{folder}/main.sh", flag, "{input}", "{output}"]}
        return write_job(folder, {"sort": SORT, "mine": mine})

    define("-r")
    git(folder, "init")
    commit(folder, "Start", {"main.sh": 'sort -n "$1" "$2" | head -2 >"$3"'})
    (folder / "main.sh").write_text('sort "$1" "$2" >"$3"')
    gate = "--repo", folder, "--against", "HEAD", "--out", tmp_path / "run"
    assert "has fixed an answer" in cli("check", *define("-n"), *gate).stdout
    assert (tmp_path / "run/differences/a/job/answer-mine@HEAD.txt").read_text() == "3\n2\n"


@pytest.mark.parametrize(
    ("span", "message"),
    [
        ("HEAD", "is no range"),
        ("nothing..HEAD", "no git revision"),
        ("HEAD..HEAD~1", "not an earlier"),
    ],
)
def test_a_bad_range_is_refused(span, message, repo):
    commit(repo, "More")
    assert message in cli("history", span, *options(repo), status=2).stderr
