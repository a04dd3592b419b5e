"""The older side of a gate or a history runs its own code, however the project is installed."""

import shlex
import shutil
import sys
import venv

import pytest
from support import cli, read_csv
from user_workloads import commit, git, write_job

from harness.contenders.revisions.git import export

MODULE = "import sys\nopen(sys.argv[-1], 'w').write('{}')\n"
# As setuptools writes one for a package that a path cannot describe.
FINDER = """
import sys
from importlib.util import spec_from_file_location
MAPPING = {{"mypkg": "{0}"}}
class Finder:
    def find_spec(name, path=None, target=None):
        return spec_from_file_location(name, "{0}/__init__.py") if name == "mypkg" else None
sys.meta_path.{1}Finder)
"""


@pytest.fixture
def repo(tmp_path):
    """A package under src/, whose answer changes in the last commit, and an environment."""
    folder = tmp_path / "my repo"
    (folder / "src/mypkg").mkdir(parents=True)
    venv.create(folder / ".venv", symlinks=True)
    git(folder, "init")
    files = {".gitignore": ".venv\n__pycache__\n", "src/mypkg/__init__.py": ""}
    commit(folder, "Start", files | {"src/mypkg/__main__.py": MODULE.format("old")})
    commit(folder, "Change", {"src/mypkg/__main__.py": MODULE.format("new")})
    return folder


def install(repo, how, monkeypatch):
    (site,) = repo.glob(".venv/lib/*/site-packages")
    if how == "variable":
        monkeypatch.setenv("PYTHONPATH", str(repo / "src"))
    elif how == "variable through a link":
        (repo.parent / "link").symlink_to(repo)
        monkeypatch.setenv("PYTHONPATH", str(repo.parent / "link/src"))
    elif how == "path":
        (site / "mypkg.pth").write_text(f"{repo / 'src'}\n")
    elif how == "copy":
        shutil.copytree(repo / "src/mypkg", site / "mypkg")
    else:
        place = "insert(0, " if how == "finder that comes first" else "append("
        (site / "__editable___mypkg_finder.py").write_text(FINDER.format(repo / "src/mypkg", place))
        (site / "mypkg.pth").write_text("import __editable___mypkg_finder\n")


def options(repo, *command):
    job = write_job(repo, {"mine": {"run": [*command, "{input}", "{output}"]}}, reference="mine")
    return *job, "--repo", repo, "--packages", "a", "--out", repo.parent / "out", "--overwrite"


@pytest.mark.parametrize("how", ["variable", "variable through a link", "path", "finder"])
def test_the_older_side_gets_its_own_package(how, repo, monkeypatch):
    install(repo, how, monkeypatch)
    given = options(repo, ".venv/bin/python", "-m", "mypkg")
    output = cli("check", *given, "--against", "HEAD~1", status=1).stdout
    assert "mine@HEAD~1 differs from mine, first at line 1: 'old' against 'new'" in output
    assert "Warning" not in output
    setup = {row["what"]: row["value"] for row in read_csv(repo.parent / "out/tables/setup.csv")}
    assert git(repo, "rev-parse", "HEAD").startswith(setup["commit"])


def test_a_history_follows_an_editable_package_behind_its_console_script(repo, monkeypatch):
    install(repo, "finder", monkeypatch)
    (python := repo.parent / "env").symlink_to(repo / ".venv")  # A shebang cannot hold a space.
    (script := repo / ".venv/bin/mytool").write_text(
        f"#!{python}/bin/python\nimport mypkg.__main__"
    )
    script.chmod(0o755)
    monkeypatch.setenv("PATH", str(script.parent), prepend=":")
    cli("history", "HEAD~1..HEAD", *options(repo, "mytool"), "--quick")
    assert [row["change"] for row in read_csv(repo.parent / "out/history.csv")] == ["", "answer"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells which files are opened")
@pytest.mark.parametrize(
    ("how", "flags"), [("path", ["-I"]), ("finder that comes first", []), ("copy", [])]
)
def test_an_older_side_that_runs_todays_code_is_refused(how, flags, repo, monkeypatch):
    install(repo, how, monkeypatch)
    given = options(repo, ".venv/bin/python", *flags, "-m", "mypkg")
    for command in (["check", "--against", "HEAD~1"], ["history", "HEAD~1..HEAD", "--quick"]):
        message = cli(*command, *given, status=2).stderr
        assert "is not its own version of src/mypkg/__main__.py" in message


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells which files are opened")
@pytest.mark.parametrize(("how", "message"), [("link", "not its own"), ("copy", "opens no file")])
def test_an_installed_program_is_refused_in_any_language(how, message, repo):
    commit(repo, "Add a tool", {"tool": 'echo old >"$2"'})
    (repo / "tool").write_text('echo new >"$2"')
    installed = repo.parent / "installed"
    installed.symlink_to(repo / "tool") if how == "link" else shutil.copy(repo / "tool", installed)
    given = options(repo, "sh", str(installed))
    assert message in cli("check", *given, "--against", "HEAD", status=2).stderr


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells which files are opened")
@pytest.mark.parametrize(
    ("build", "run", "status", "message"),
    [
        ("cp tool ../installed; chmod +x ../installed", "{outside}/installed", 2, "overwrites"),
        ("cp tool ../data", "sh -c 'eval \"$(cat {outside}/data)\"' sh", 2, "opens no file"),
        ("install tool ../installed", "sh wrapper {outside}/installed", 2, "overwrites"),
        (
            "true",
            "sh wrapper {outside}/myprog",
            0,
            "No older build or program opened a file that has changed",
        ),
    ],
)
def test_a_program_that_is_installed_elsewhere_is_not_compared_with_itself(
    build, run, status, message, repo
):
    outside, script = repo.parent, '#!/bin/sh\necho {} >"$2"'
    shutil.copy(shutil.which("cp"), outside / "myprog")
    commit(repo, "Add", {"tool": script.format("old"), "wrapper": '"$@"'})
    (repo / "tool").write_text(script.format("new"))
    words = shlex.split(run.replace("{outside}", str(outside)))
    mine = {
        "build": ["sh", "-c", build.replace("..", str(outside))],
        "run": [*words, "{input}", "{output}"],
    }
    job = write_job(repo, {"mine": mine}, reference="mine")
    assert message in cli("check", *job, "--repo", repo, "--against", "HEAD", status=status).output
    assert not any("old" in file.read_text() for file in outside.glob("[di]*"))


def test_an_export_uses_the_commits_own_attributes(tmp_path):
    (repo := tmp_path / "repo").mkdir()
    git(repo, "init")
    git(repo, "config", "filter.hide.clean", "tr a-m n-z")
    git(repo, "config", "filter.hide.smudge", "tr n-z a-m")
    commit(repo, "Start", {".gitattributes": "a filter=hide\n", "a": "abc", "b": "xyz"})
    commit(repo, "Move the filter", {".gitattributes": "b filter=hide\n"})
    export(repo, "HEAD~1", tmp_path / "old")
    assert [(tmp_path / "old" / name).read_text() for name in "ab"] == ["abc", "xyz"]
