"""Each version runs today's tests on its own code."""

import json
import shutil
import subprocess
import sys

import pytest
from fake_contenders import needs
from manual import blocks, follow
from pytest_projects import environment
from support import ROOT, read_csv
from user_workloads import git

TEST = """
    import package
    def test_value(benchmark):
        benchmark(package.value)
"""
TEST_B = """
    from package import added, value
    def test_b(benchmark):
        benchmark(added)
    def test_beside_a_new_import(benchmark):
        benchmark(value)
"""
PACKAGE = "def value():\n    return {}\n"
EXTENSION = """
    #include <Python.h>
    static PyObject *value(PyObject *self, PyObject *none) { return PyLong_FromLong(%d); }
    static PyMethodDef methods[] = {{"value", value, METH_NOARGS}, {0}};
    static PyModuleDef module = {PyModuleDef_HEAD_INIT, "_fast", 0, -1, methods};
    PyMODINIT_FUNC PyInit__fast(void) { return PyModule_Create(&module); }
"""
COMPILED = {
    "setup.py": """
        from setuptools import Extension, setup
        fast = Extension("package._fast", ["package/fast.c"])
        setup(name="package", packages=["package"], ext_modules=[fast])
    """,
    "package/__init__.py": "try:\n from ._fast import value\nexcept ImportError:\n value = int",
    "package/fast.c": EXTENSION % 1,
    "test_it.py": TEST,
    ".gitignore": "*.so\nbuild\n",
}


def test_todays_tests_helpers_data_and_settings_run_on_older_code(project):
    project.commit({"package.py": PACKAGE.format(1), "benchmarks/size.txt": "1"})
    tests = """
        import pathlib, package, helper
        def test_old(benchmark, size):
            benchmark(lambda: package.value() + helper.MORE + size)
        def test_added(benchmark):
            benchmark(package.added)
        def test_asserts_what_is_new(benchmark):
            assert benchmark(lambda: hasattr(package, "added"))
    """
    conftest = """
        import pathlib, pytest
        @pytest.fixture
        def size():
            return int(pathlib.Path(__file__).with_name("size.txt").read_text())
    """
    project.write(
        {
            "package.py": PACKAGE.format(1) + "added = int\n",
            "pytest.ini": "[pytest]\npython_files = bench_*.py",
            "benchmarks/bench_a.py": tests,
            "benchmarks/bench_b.py": TEST_B,
            "benchmarks/conftest.py": conftest,
            "benchmarks/helper.py": "MORE = 1",
            "benchmarks/size.txt": "2",
        }
    )
    before = git(project.folder, "status", "--short", "--ignored", "--untracked-files")
    output = project.gate(tests="benchmarks")
    new = dict.fromkeys(("test_added", "test_asserts_what_is_new", "test_b"), "new")
    assert project.labels() == {"test_old": "ok", "test_beside_a_new_import": "ok", **new}
    assert "got today's: benchmarks/helper.py." in output
    assert "every version got today's: benchmarks/size.txt." in output
    assert git(project.folder, "status", "--short", "--ignored", "--untracked-files") == before


def test_a_version_that_runs_no_test_passes_with_a_warning(project):
    project.commit({"package.py": PACKAGE.format(1), "test_it.py": TEST})
    project.write(
        {"package.py": PACKAGE.format(1) + "NEW = 1", "conftest.py": "from package import NEW"}
    )
    output = project.gate()
    assert "Warning: No test can run on python" in output
    assert "cannot import name 'NEW'" in output


@pytest.mark.parametrize("installed", ["not at all", "by a path", "by a finder", "as a copy"])
def test_no_version_imports_todays_installed_code(project, tmp_path, installed):
    added = "def test_added(benchmark):\n    from package import added\n    benchmark(int)\n"
    project.commit({"src/package/__init__.py": PACKAGE.format(1), "tests/test_it.py": TEST})
    project.write({"src/package/__init__.py": PACKAGE.format(2), "src/package/added.py": ""})
    project.write({"tests/test_more.py": added})
    python, site = environment(tmp_path / "environment")
    source = project.folder / "src"
    if installed == "by a path":
        (site / "package.pth").write_text(f"{source}\n")
    elif installed == "by a finder":  # Those of meson-python and scikit-build-core come first.
        finder = f"""if True:
            import sys
            from importlib.machinery import PathFinder
            class Finder:
                def find_spec(name, path=None, target=None):
                    if name.startswith("package"):
                        return PathFinder.find_spec(name, ["{source}", "{source}/package"])
            sys.meta_path.insert(0, Finder)
        """
        (site / "finder.py").write_text(finder)
        (site / "package.pth").write_text("import finder\n")
    elif installed == "as a copy":
        shutil.copytree(source / "package", site / "package")
    assert "first at result: 1 against 2" in project.gate(python=python, status=1)
    assert project.labels() == {"test_value": "differs", "test_added": "new"}


def test_a_namespace_package_that_pip_has_copied_is_each_versions_own(project, tmp_path):
    test = TEST.replace("import package", "from acme import package")
    module = "libs/core/src/acme/package/__init__.py"
    project.commit({module: PACKAGE.format(1), "libs/app/tests/test_it.py": test})
    project.write({module: PACKAGE.format(2)})
    python, site = environment(tmp_path / "environment", {"core": ("1", "")})
    shutil.copytree(project.folder / "libs/core/src/acme", site / "acme")
    origin = {"url": (project.folder / "libs/core").as_uri(), "dir_info": {}}
    (site / "core-1.dist-info/direct_url.json").write_text(json.dumps(origin))
    (site / "core-1.dist-info/RECORD").write_text("acme/package/__init__.py,,\n")
    assert "first at result: 1 against 2" in project.gate(python=python, status=1)


def test_the_tests_data_is_todays_and_a_packages_data_is_its_own(project):
    tests = """
        import pathlib, pytest
        @pytest.mark.parametrize("folder", ["tests/data", "perfkit", "perfkit/performance"])
        def test(benchmark, folder):
            files = sorted(pathlib.Path(folder).glob("*.*"))
            benchmark(lambda: [file.read_text() for file in files])
    """
    data = (
        "tests/data/a.c",
        "tests/data/a.py",
        "perfkit/rates.json",
        "perfkit/performance/rates.json",
    )
    packages = dict.fromkeys(("perfkit/__init__.py", "perfkit/performance/__init__.py"), "")
    project.commit({**packages, **dict.fromkeys((*data, "tests/data/gone.txt"), "1")})
    project.write({"perfkit/tests/test_it.py": tests, **dict.fromkeys(data, "2")})
    (project.folder / "tests/data/gone.txt").unlink()
    project.gate(status=1)
    assert list(project.labels().values()) == ["ok", "differs", "differs"]


def test_tests_that_an_export_would_lose_are_refused(project):
    tests = """
        import glob, pytest
        @pytest.mark.parametrize("name", ["fixed", *glob.glob("corpus/*")])
        def test(benchmark, name):
            benchmark(len, name)
    """
    project.commit({"test_it.py": tests, ".gitignore": "corpus", "corpus/a": ""})
    assert "and so the tests test_it.py::test[corpus/a]." in project.gate(status=2)


def test_a_packages_template_makes_a_version_of_a_history(project):
    source = "import pathlib\nvalue = pathlib.Path(__file__).with_name('page.md').read_text"
    first = project.commit(
        {"package/__init__.py": source, "package/page.md": "1", "test_it.py": TEST}
    )
    project.commit({"package/page.md": "2"})
    project.commit({"README.md": "2"})
    assert "3 commits hold 2 distinct" in project.run("history", f"{first}..HEAD", "--quick")
    assert [row["change"] for row in read_csv(project.out / "history.csv")] == ["", "answer", ""]


def test_a_test_that_only_todays_code_cannot_finish_is_a_regression(project):
    project.commit({"package.py": PACKAGE.format(1), "test_it.py": TEST})
    project.write({"package.py": PACKAGE.format("__import__('time').sleep(60)")})
    output = project.run("bench", "--against", "HEAD", "--quick", "--limit", 1, status=1)
    assert "Regression. Test test_it.py::test_value, pytest: " in output


@needs("cc")
def test_each_version_gets_its_own_binary(project, monkeypatch):
    monkeypatch.setenv("PIP_NO_BUILD_ISOLATION", "0")  # To pip, that means without isolation.
    project.commit(COMPILED)
    build = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
    subprocess.run(build, cwd=project.folder, check=True)
    project.write({"package/fast.c": EXTENSION % 2})  # The binary in the tree is now stale.
    assert "first at result: 1 against 2" in project.gate(status=1)


def test_a_binary_that_pip_cannot_make_is_refused(project):
    project.commit({name: text for name, text in COMPILED.items() if name != "setup.py"})
    project.write({"package/_fast.so": "made by a Makefile"})
    assert "there is no pyproject.toml or setup.py" in project.gate(status=2)


def test_a_history_names_the_commit_and_the_test(project):
    tests = """
        import time, package
        def test_wait(benchmark):
            benchmark(time.sleep, package.WAIT)
        def test_value(benchmark):
            benchmark(lambda: package.VALUE)
    """
    versions = {
        "Start": "WAIT = 0.001",
        "Add a value": "WAIT = 0.001; VALUE = 1",
        "Wait longer": "WAIT = 0.02; VALUE = 1",
        "Change the value": "WAIT = 0.02; VALUE = 2",
        "Lose the value": "WAIT = 0.02",
    }
    first, *_ = [project.commit({"package.py": text}, why) for why, text in versions.items()]
    project.write({"package.py": "WAIT = VALUE = 0", "test_it.py": tests})
    output = project.run("history", f"{first}..HEAD", "--rounds", 4, "--threshold", 200)
    changes = [row["change"] for row in read_csv(project.out / "history.csv")]
    assert changes == ["", "", "slower", "answer", "failed"]
    assert '"Wait longer": test_it.py::test_wait is ' in output
    assert "test_it.py::test_value has another answer, first at result: 2 against 1" in output


@pytest.mark.usefixtures("charts")
def test_the_tutorial_finds_the_two_slower_tests(project, monkeypatch):
    (project.folder / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(project.folder)
    monkeypatch.setenv("PATH", str(ROOT.joinpath(sys.executable).parent), prepend=":")
    for role in ("AUTHOR", "COMMITTER"):
        monkeypatch.setenv(f"GIT_{role}_NAME", "test")
        monkeypatch.setenv(f"GIT_{role}_EMAIL", "test@example.org")
    (steps,) = blocks(ROOT / "docs/tutorial-pytest.md", "sh")
    follow(steps.replace("--out", "--threshold 100 --rounds 6 --out"), status=1)
    slower = [row["test"] for row in read_csv(project.folder / "gate/tables/changes.csv")]
    assert slower == [f"tests/test_words.py::test_unique[{count}]" for count in (1000, 100)]
