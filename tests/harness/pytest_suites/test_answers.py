"""What two versions' results prove."""

from pytest_projects import environment

TESTS = """
    import pytest, work
    @pytest.mark.parametrize("name", [name for name in vars(work) if name.startswith("gives_")])
    def test(benchmark, name):
        if name == "gives_tolerated":
            benchmark.extra_info["rtol"] = 1e-6
        benchmark(getattr(work, name))
"""
WORK = """
    import dataclasses, itertools, os, pathlib, threading
    V = {0}
    counter = itertools.count()
    @dataclasses.dataclass
    class Point:
        x: int
    class Opaque:
        pass
    class Reshaped:
        def __init__(self):
            self.inner{0} = 1
        def __eq__(self, other):
            return vars(self) == vars(other)
    class Brief(Reshaped):
        def __init__(self):
            self.inner = V
        def __repr__(self):
            return "a summary"
    gives_same = lambda: ({{"a", "b", "c", "d"}}, Point(1), float("nan"))
    gives_list_then_tuple = lambda: (list, tuple)[V]("ab")
    gives_own_path = lambda: (pathlib.Path(__file__), __file__)
    gives_tolerated = lambda: 1 + V * 1e-9
    gives_number = lambda: 1 + V * 1e-9
    gives_field = lambda: Point(V)
    gives_items = lambda: iter([1, V])
    gives_none_then_value = lambda: V or None
    gives_value_beside_opaque = lambda: (Opaque(), V)
    gives_brief = Brief
    gives_none = lambda: None
    gives_opaque = Opaque
    gives_lock = threading.Lock
    gives_reshaped = Reshaped
    gives_count = lambda: next(counter)
    gives_count_from_elsewhere = lambda: V + 10 * next(counter)
    gives_process = os.getpid
"""


def test_only_a_result_that_surely_changed_fails_the_gate(project):
    project.commit({"test_work.py": TESTS, "work.py": WORK.format(0)})
    project.write({"work.py": WORK.format(1)})
    output = project.gate(status=1)
    found = {}
    for test, label in project.labels().items():
        found.setdefault(label, []).append(test.removeprefix("test[gives_").removesuffix("]"))
    assert found == {
        "ok": ["same", "list_then_tuple", "own_path", "tolerated"],
        "differs": ["number", "field", "items", "none_then_value", "value_beside_opaque", "brief"],
        "not compared": [
            *("none", "opaque", "lock", "reshaped"),
            *("count", "count_from_elsewhere", "process"),
        ],
    }
    assert "first at result.x: 0 against 1" in output
    assert "Not compared: 7 tests" in output
    kept = {file.read_text() for file in project.out.glob("differences/*items*/pytest/*")}
    assert kept == {"[1, 0]\n", "[1, 1]\n"}


def test_a_temporary_path_hides_no_change_and_other_parameters_make_none(project):
    source = """
        import pytest, work
        def test_path(benchmark, tmp_path):
            benchmark(lambda: (tmp_path, str(tmp_path), work.CASES))
        @pytest.mark.parametrize("case", work.CASES[:1])
        def test_case(benchmark, case):
            benchmark(sum, case)
    """
    project.commit({"test_it.py": source, "work.py": "CASES = [1], [2]"})
    project.write({"work.py": "CASES = [2], [1]"})
    project.gate(status=1)
    assert project.labels() == {"test_path": "differs", "test_case[case0]": "not compared"}


def test_two_environments_are_compared_and_their_packages_named(project, tmp_path):
    source = """
        import dependency
        def test_same(benchmark):
            benchmark(abs, 1)
        def test_other(benchmark):
            benchmark(lambda: dependency.VALUE)
    """
    project.write({"test_it.py": source})
    old, _ = environment(tmp_path / "old", {"dependency": ("1.0", "VALUE = 1")})
    new, _ = environment(tmp_path / "new", {"dependency": ("2.0", "VALUE = 2")})
    output = project.run("bench", "--quick", python=f"{old},{new}", status=1)
    assert "new differs from old, first at result: 2 against 1" in output
    assert "The environments differ in dependency (1.0, 2.0)." in output
    assert project.labels() == {"test_same": "ok", "test_other": "differs"}


def test_a_resumed_test_is_compared_with_the_version_that_had_passed(project, tmp_path):
    source = f"""
        import os, work
        def test_it(benchmark):
            assert not (work.VALUE and os.path.exists("{tmp_path}/flaky"))
            benchmark(lambda: work.VALUE)
    """
    project.commit({"test_it.py": source, "work.py": "VALUE = 0"})
    project.write({"work.py": "VALUE = 1"})
    (tmp_path / "flaky").touch()
    project.run("bench", "--quick", "--against", "HEAD", status=1)
    (tmp_path / "flaky").unlink()
    project.run("bench", "--quick", "--against", "HEAD", "--resume", status=1)
    assert project.labels() == {"test_it": "differs"}
