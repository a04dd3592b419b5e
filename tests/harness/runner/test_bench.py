import fcntl
import getpass
import json
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time

import pytest
from support import COMMAND, FAST, ROOT, cli, contents, drawing_charts, read_csv
from threadpoolctl import threadpool_info

from harness.assembly import open_run
from harness.runner.quiet_machine import machine_lock

AWKWARD = "a_b&<i>|=1"
THREE_ROUNDS = (*FAST, "--rounds", 3)


@pytest.fixture(scope="module")
def run(packages, tmp_path_factory):
    folder = tmp_path_factory.mktemp("zażółć run")
    inputs = [shutil.copy(packages / "p0.txt", folder / f"{n}.txt") for n in (AWKWARD, "[$\\é心")]
    with drawing_charts(True):
        cli("bench", *inputs, *THREE_ROUNDS, "--sizes", "300,3000", "--out", folder / "out")
    return folder / "out"


def test_timings_have_intervals_over_processes(run):
    rows = read_csv(run / "timings.csv")
    assert list(rows[0])[:6] == ["package", "backend", "stage", "median_s", "low_s", "high_s"]
    assert len(rows) == 2 * 2 * 3
    assert all(0 < float(r["low_s"]) <= float(r["median_s"]) <= float(r["high_s"]) for r in rows)
    assert all(float(r["min_s"]) <= float(r["mean_s"]) <= float(r["max_s"]) for r in rows)
    cell = open_run(run).rows[0].cell("total", "cython")
    assert [sample.round for sample in cell.samples] == [0, 1, 2]


def test_pyperf_reads_the_stored_json(run):
    files = run / "pyperf/numpy.json", run / "pyperf/cython.json"
    for command in (["stats", files[0]], ["compare_to", "--verbose", *files]):
        output = subprocess.check_output([sys.executable, "-m", "pyperf", *command], text=True)
        assert f"{AWKWARD}/cluster" in output


def test_a_run_names_no_owner_or_path(run):
    for name, content in contents(run).items():
        text = re.sub(r"base64,[^\"]*", "", content.decode("latin-1"))
        for secret in (
            str(run.parent),
            str(ROOT),
            sys.prefix,
            "hostname",
            f'"{getpass.getuser()}"',
        ):
            assert secret not in text, name


def test_a_name_stays_text_in_every_format(run):
    assert read_csv(run / "clusters.csv")[0]["package"] == AWKWARD
    assert r"| a\_b&amp;&lt;i&gt;\|=1 |" in (run / "report.md").read_text()
    page = (run / "report.html").read_text()
    assert "a_b&amp;&lt;i&gt;|=1" in page
    assert "<i>" not in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)


@pytest.mark.parametrize("name", ["report.html", "report.md", "report.tex"])
def test_every_format_has_the_same_order(run, name):
    text = (run / name).read_text()
    lead = "back ends agree", "Measured on", "Summary"
    parts = *lead, "Speed{-}up", "Contents", "Machine and versions", "Table 1"
    places = [text.replace("Speed-up", "Speed{-}up").index(part) for part in parts]
    assert places == sorted(places)


def test_on_a_phone_charts_are_legible_and_a_tap_names_a_point(run, page):
    page.set_viewport_size({"width": 390, "height": 844})
    page.goto((run / "report.html").as_uri())
    pixels = page.locator("svg text").evaluate_all(
        """all => all.map((text) => {
            const { a, b } = text.getScreenCTM();
            return parseFloat(getComputedStyle(text).fontSize) * Math.hypot(a, b);
        })"""
    )
    assert min(pixels) >= 8
    point = page.locator("svg g:has(> title)").first
    point.scroll_into_view_if_needed()
    box = point.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] - 8)
    named = page.locator("output:not(:empty)").text_content()
    assert named.startswith((f"{AWKWARD}: ", "[$"))


def test_on_a_wide_screen_a_charts_panels_stand_side_by_side(run, page):
    page.goto((run / "report.html").as_uri())
    boxes = [svg.bounding_box() for svg in page.locator("figure").first.locator("svg").all()]
    assert len(boxes) == 3
    assert len({box["y"] for box in boxes}) == 1


def test_a_printed_table_keeps_all_of_its_columns_on_the_paper(run, page):
    a4_within_margins_px = 718
    page.goto((run / "report.html").as_uri())
    page.locator("tbody tr").first.evaluate(
        "row => { for (let n = 0; n < 20; n++) row.insertCell().textContent = '1,234.5'; }"
    )
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": a4_within_margins_px, "height": 1000})
    boxes = [table.bounding_box() for table in page.locator("table").all()]
    assert max(box["x"] + box["width"] for box in boxes) <= a4_within_margins_px


def test_each_back_end_names_the_openblas_kernels_that_ran(run):
    pools = [pool for pool in threadpool_info() if pool["internal_api"] == "openblas"]
    if not pools:
        pytest.skip("NumPy does not use OpenBLAS here")
    version = open_run(run).contender("numpy").version
    assert any(f"OpenBLAS's {pool['architecture']} kernels" in version for pool in pools)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(run, tmp_path):
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode"]
    command += ["-output-directory", tmp_path, "report.tex"]
    result = subprocess.run(command, cwd=run, capture_output=True)
    assert "speedup.pdf" in (tmp_path / "report.log").read_text("latin-1").replace("\n", "")
    assert result.returncode == 0, result.stdout[-1500:]
    assert r"a\_b\&\textless{}i\textgreater{}\textbar{}=1" in (run / "report.tex").read_text()


@pytest.mark.usefixtures("charts")
def test_report_makes_the_same_files_again(run, tmp_path):
    cli("report", run, "--out", tmp_path)
    again = contents(tmp_path)
    assert {"report.html", "scaling.svg", "tables/table2.tex"} <= again.keys()
    assert again.items() <= contents(run).items()


def test_costs_and_scaling_are_reported(run):
    assert [row["back end"] for row in read_csv(run / "tables/costs.csv")] == ["numpy", "cython"]
    sizes = [row["beats"] for row in read_csv(run / "tables/scaling-cluster-time.csv")]
    assert sizes == ["300", "3000", "exponent"]
    assert [len(row.cell("classify", "numpy").samples) for row in open_run(run).scaling] == [3, 3]


@pytest.mark.usefixtures("charts")
def test_a_scaling_cell_over_its_limit_is_recorded_as_such(packages, tmp_path):
    options = "--quick", "--backends", "python,numpy,cython", "--workloads", "classify"
    sizes = "--sizes", "8000,9000", "--limit", 0.25
    output = cli("bench", packages / "p0.txt", *options, *sizes, "--out", tmp_path).output
    rows = read_csv(tmp_path / "tables/scaling-classify-time.csv")
    assert [row["python"] for row in rows[:2]] == ["> 0.25 s"] * 2
    assert "no intervals" in output
    assert {row["low_s"] for row in read_csv(tmp_path / "timings.csv")} == {""}


@pytest.mark.usefixtures("charts")
def test_peers_are_timed(packages, tmp_path):
    options = "--quick", "--backends", "cython", "--peers", "--workloads", "main,train,knn"
    cli("bench", packages / "p0.txt", *options, "--out", tmp_path)
    row = open_run(tmp_path).rows[0]
    assert row.cell("cluster", "sklearn-kmeans").count == row.cell("cluster", "cython").count
    assert (
        row.cell("classify", "scikit-learn").count
        == open_run(tmp_path).origin.suite["model"]["vectors"]
    )
    peers = {"pyclustering": ["cluster"], "scikit-learn": ["classify", "train", "knn"]}
    if platform.machine() == "x86_64" and sys.platform == "linux":  # Intel builds it for these.
        peers["intelex"] = peers["scikit-learn"]
    for peer, workloads in peers.items():
        assert all(row.cell(workload, peer).timed for workload in workloads), peer


def test_a_peer_that_is_not_installed_says_how_to_get_it(packages, tmp_path, monkeypatch):
    monkeypatch.setattr("harness.heartbeats.peers.find_spec", lambda _: None)
    options = "--quick", "--backends", "cython", "--peers", "--workloads", "cluster"
    cli("bench", packages / "p0.txt", *options, "--out", tmp_path)
    cell = open_run(tmp_path).rows[0].cell("cluster", "pyclustering")
    assert (cell.status, 'pip install ".[peers]"' in cell.reason) == ("skipped", True)


def test_a_run_is_never_overwritten_silently(run, packages):
    before = contents(run)
    for command in ("bench", "check"):
        assert "already holds a run" in cli(command, packages, "--out", run, status=2).stderr
    assert contents(run) == before


def shape(folder):
    return [
        (row.name, stage, name, cell.status, cell.digests, sorted(s.round for s in cell.samples))
        for row in open_run(folder).rows
        for stage, cells in row.cells.items()
        for name, cell in sorted(cells.items())
    ]


@pytest.fixture(scope="module")
def uninterrupted(packages, tmp_path_factory):
    """The arguments of a run, up to its folder, and its shape if nothing stops it."""
    arguments = ["bench", packages, *FAST, "--rounds", "2", "--out"]
    cli(*arguments, folder := tmp_path_factory.mktemp("uninterrupted"))
    return arguments, shape(folder)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes_to_the_same_cells(how, uninterrupted, tmp_path):
    arguments, expected_shape = uninterrupted
    out = tmp_path / "killed"
    command = [*COMMAND, *arguments, out]
    default = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=default
    ) as process:
        while not (out / "cells/0001.json").exists() and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(how)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == (130 if how == signal.SIGINT else -how)
    early = open_run(out)
    assert not early.complete

    assert "threads" in cli(*arguments, out, "--resume", "--threads", 2, status=2).stderr
    assert "inputs" in cli(*arguments, out, "--resume", "--packages", "p0", status=2).stderr
    cli(*arguments, out, "--resume")
    assert shape(out) == expected_shape
    kept = open_run(out).rows[0].cell("cluster", "numpy").samples[0]
    assert kept == early.rows[0].cell("cluster", "numpy").samples[0]


def test_resume_refuses_changed_code(packages, tmp_path):
    arguments = "bench", packages / "p0.txt", "--quick", *FAST, "--out", tmp_path
    cli(*arguments)
    fields = json.loads((tmp_path / "run.json").read_text())
    fields["origin"]["code"] = "older"
    (tmp_path / "run.json").write_text(json.dumps(fields))
    assert "changed since it began: code" in cli(*arguments, "--resume", status=2).stderr


@pytest.mark.parametrize("content", ["{", "[]", '{"stages": {"cluster": {"numpy": 1}}}'])
def test_a_damaged_run_is_refused(content, run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "copy")
    (copy / "cells/0000.json").write_text(content)
    assert "0000.json" in cli("report", copy, status=2).stderr


def test_two_benchmarks_take_turns():
    events, waiting = [], threading.Event()

    def second():
        with machine_lock(waiting.set):
            events.append("second")

    with machine_lock(lambda: None):
        (thread := threading.Thread(target=second)).start()
        assert waiting.wait(30)
        events.append("first")
    thread.join()
    assert events == ["first", "second"]


@pytest.mark.parametrize("mode", [None, 0o666])
def test_the_lock_is_open_for_writing_as_nfs_needs(mode, tmp_path, monkeypatch):
    monkeypatch.setenv("HEARTCLASS_LOCK", str(lock := tmp_path / "lock"))
    if mode:
        lock.touch()
        lock.chmod(mode)
    modes = []
    monkeypatch.setattr(fcntl, "flock", lambda fd, _: modes.append(fcntl.fcntl(fd, fcntl.F_GETFL)))
    with machine_lock(print):
        assert {flags & os.O_ACCMODE for flags in modes} == {os.O_RDWR}
    assert lock.stat().st_mode & 0o777 == 0o666


def test_the_lock_is_the_same_under_any_tmpdir(tmp_path, monkeypatch):
    opened = []

    def refuse(path, *_):
        opened.append(path)
        raise PermissionError

    monkeypatch.delenv("HEARTCLASS_LOCK")
    for name in "ab":
        monkeypatch.setenv("TMPDIR", str(tmp_path / name))
        with monkeypatch.context() as patch, pytest.raises(PermissionError):  # noqa: PT012
            patch.setattr(tempfile, "tempdir", str(tmp_path / name))
            patch.setattr(os, "open", refuse)
            machine_lock(print).__enter__()
    assert set(opened) == {"/tmp/heartclass-timing.lock"}


def test_ratios_follow_from_the_figures_and_the_run_says_how_busy_the_machine_was(run):
    rows = [row for row in read_csv(run / "ratios.csv") if row["stage"] == "classify"]
    assert list(rows[0]) == [
        "package",
        "stage",
        "contender",
        "baseline",
        "ratio",
        "low",
        "high",
    ]
    assert [row["package"] for row in rows] == [AWKWARD, "[$\\é心", "all"]
    stored = open_run(run)
    timings = [row for row in read_csv(run / "timings.csv") if row["stage"] == "classify"]
    figures = {row["backend"]: float(row["estimate_s"]) for row in timings[:2]}
    ratio = figures[rows[0]["contender"]] / figures[rows[0]["baseline"]]
    assert float(rows[0]["ratio"]) == pytest.approx(ratio, rel=1e-4)
    assert [activity.seconds > 0 for activity in stored.activity] == [True] * 3
    assert "load up to" in (run / "report.md").read_text()


def test_the_baseline_can_be_chosen_again(run, tmp_path):
    assert "Paired ratios" in cli("report", run, "--baseline", "cython", "--out", tmp_path).output
    assert {row["baseline"] for row in read_csv(tmp_path / "ratios.csv")} == {"cython"}
    assert "not in this run" in cli("report", run, "--baseline", "x", status=2).stderr


@pytest.mark.parametrize(
    ("options", "rounds", "ending"),
    [(["--time-budget", 0.01], 1, "time"), (["--rounds", 9, "--precision", 1e6], 6, "narrow")],
)
def test_rounds_end_early(options, rounds, ending, packages, tmp_path):
    cli("bench", packages / "p0.txt", *FAST, "--workloads", "classify", *options, "--out", tmp_path)
    run = open_run(tmp_path)
    assert (run.rounds_done, run.ending, run.complete) == (rounds, ending, True)
    assert ("99% interval" in (tmp_path / "report.md").read_text()) == (ending == "narrow")
