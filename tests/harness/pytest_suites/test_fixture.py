"""Tests that were written for pytest-benchmark run unchanged."""

import subprocess

import pytest
from fake_contenders import needs

from harness.contenders.pytest_suites.lending import start_script

FORMS = """
    import gc, itertools, time, pytest
    from pytest_benchmark.fixture import BenchmarkFixture

    def test_arguments(benchmark: BenchmarkFixture):
        assert benchmark(sorted, [1, 3, 2], reverse=True) == [3, 2, 1]

    def test_a_keyword_called_function(benchmark):
        assert benchmark(dict, function=1) == {"function": 1}

    def test_decorator(benchmark):
        @benchmark
        def result():
            return 7
        assert result == 7

    @pytest.mark.benchmark(group="g", min_rounds=5, disable_gc=True)
    @pytest.mark.parametrize("n", [1, 2])
    def test_mark(benchmark, n):
        benchmark.extra_info["n"] = n
        assert (benchmark.group, benchmark.params) == ("g", {"n": n})
        states = set()
        benchmark(lambda: states.add(gc.isenabled()))
        assert False in states
        assert gc.isenabled()

    def test_in_place(benchmark):
        items = [2, 1]
        benchmark(items.sort)
        assert items == [1, 2]

    def test_generator(benchmark):
        assert next(benchmark(lambda: (n for n in (4, 5)))) == 4

    def test_endless(benchmark):
        assert next(benchmark(itertools.count, 3)) == 3

    def test_statistics(benchmark):
        benchmark(time.sleep, 0.001)
        assert benchmark.stats["mean"] >= benchmark.stats.stats.min >= 0.001

    def test_pedantic_counts(benchmark):
        log = []
        def setup():
            log.append("setup")
            return (1,), {"b": 2}
        def call(a, b):
            log.append("call")
            return a + b
        options = dict(setup=setup, teardown=lambda a, b: log.append("teardown"))
        assert benchmark.pedantic(call, rounds=40, warmup_rounds=2, **options) == 3
        assert log == ["setup", "call", "teardown"] * 42

    def test_pedantic_once(benchmark, tmp_path):
        benchmark.pedantic((tmp_path / "made").mkdir)

    def test_expected_error(benchmark):
        with pytest.raises(ZeroDivisionError):
            benchmark(divmod, 1, 0)

    @pytest.mark.skip(reason="not today")
    def test_skipped(benchmark):
        benchmark(int)

    def test_by_name(request):
        request.getfixturevalue("benchmark")(int)

    def test_no_benchmark():
        assert False
"""


def test_each_form_of_the_fixture_is_timed_and_passes_its_assertions(project):
    options = "--benchmark-skip --benchmark-min-rounds=3 --codspeed --strict-markers"
    project.write(
        {
            "test_forms.py": FORMS,
            "pytest.ini": f"[pytest]\naddopts = {options}\nrequired_plugins = pytest-benchmark",
            "conftest.py": "def pytest_benchmark_update_json(config, benchmarks, output_json): ...",
        }
    )
    project.run("bench", "--quick")
    cells = {name: cell for name, (cell,) in project.cells().items()}
    untimed = {name: cell.label for name, cell in cells.items() if not cell.timed}
    assert untimed == {"test_expected_error": "skipped", "test_skipped": "skipped"}
    assert len(cells) == 14
    assert cells["test_statistics"].samples[0].median_s >= 0.001


def test_a_pedantic_test_is_timed_on_what_its_fixtures_have_just_made(project):
    source = """
        import functools, time
        def test_cold(benchmark):
            benchmark.pedantic(functools.cache(lambda: time.sleep(0.002)))
    """
    project.write({"test_cold.py": source})
    project.run("bench", "--quick")
    (sample,) = project.cells()["test_cold"][0].samples
    assert len(sample.times) > 1
    assert min(sample.times) >= 0.002


def test_failing_tests_are_failed_cells_and_the_others_go_on(project):
    source = """
        import os, pytest
        @pytest.fixture
        def leaky():
            yield
            raise OSError("not closed")
        def test_assertion(benchmark):
            assert benchmark(abs, -1) == 2
        def test_error(benchmark):
            benchmark(int, "x")
        def test_crash(benchmark):
            benchmark(os._exit, 3)
        def test_teardown(benchmark, leaky):
            benchmark(abs, 1)
        def test_fine(benchmark):
            benchmark(abs, 1)
    """
    project.write({"test_all.py": source})
    output = project.run("bench", "--quick", status=1)
    assert list(project.labels().values()) == ["failed"] * 4 + ["ok"]
    for reason in ("assert 1 == 2", "ValueError: invalid", "exit status 3", "OSError: not closed"):
        assert reason in output


def test_shared_fixtures_are_made_once_and_torn_down(project, tmp_path):
    source = f"""
        import pytest
        @pytest.fixture(scope="module")
        def shared():
            with open("{tmp_path}/log", "a") as log:
                log.write("up ")
                yield 1
                log.write("down ")
        @pytest.mark.parametrize("n", range(3))
        def test_it(benchmark, shared, n):
            benchmark(abs, n)
    """
    project.write({"test_shared.py": source})
    project.run("check")
    assert (tmp_path / "log").read_text() == "up down "


def test_xdist_is_turned_off_and_a_projects_harness_and_impls_are_its_own(project):
    source = """
        import harness, impls
        def test_it(benchmark, worker_id):
            assert worker_id == "master"
            assert benchmark(lambda: harness.VALUE + impls.VALUE) == 3
    """
    project.write({"test_it.py": source, "harness.py": "VALUE = 1", "impls.py": "VALUE = 2"})
    project.run("check", tests="-p xdist -n 2")
    assert project.labels() == {"test_it": "ok"}


@pytest.mark.parametrize(
    ("source", "words", "message"),
    [
        ("def test_it(): ...", (), "No test that --pytest selects uses the benchmark fixture"),
        ("import nowhere", (), "cannot collect test_it.py. ModuleNotFoundError"),
        ("", ("--pytest", "missing.py"), "file or directory not found: missing.py"),
        ("", ("--packages", "100"), "--packages does not apply to --pytest"),
    ],
)
def test_a_suite_that_cannot_start_is_refused_with_the_cause(project, source, words, message):
    project.write({"test_it.py": source})
    tests = words[1] if "--pytest" in words else ""
    assert message in project.run("check", *words, tests=tests, status=2)


@needs("pypy3")
def test_the_lent_modules_time_and_compare_on_python_3_9():
    script = """if True:
        from _heartclass_lent import answers, timed_call
        reader = answers.Reader(2, [])
        timed_call.TimedCall(timed_call.Job(lambda: (n / 2 for n in (1, 2)), reader.read)).time(1)
        ((data, doubt),) = reader.new_readings()
        print(answers.compare(data, answers.Snapshot([0.5, 1.5]).data, 0, 0), repr(doubt))
    """
    printed = subprocess.check_output(
        ["pypy3", "-Bc", script], cwd=start_script().parent, text=True
    )
    assert printed == "('first at result[1]: 1.0 against 1.5', '', []) ''\n"
