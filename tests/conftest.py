import gc
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import synthetic
from hypothesis import HealthCheck, settings
from support import drawing_charts
from threadpoolctl import threadpool_limits

from harness.heartbeats.backends import BackendContender
from harness.report import figures
from harness.runner import costs, schedule
from impls import registry
from impls.cython.levels import LEVEL_VARIABLE
from impls.registry import BUILT_IN, load_backend

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True, wrapper=True)
def pytest_xdist_auto_num_workers():
    """Add a worker to use the core of any test that is waiting for a timeout or a server."""
    return (yield) + 1


def pytest_collection_finish():
    gc.freeze()  # Otherwise each full collection walks through all of PyTorch's objects again.


@pytest.fixture(scope="session", autouse=True)
def own_lock_and_cache(tmp_path_factory):
    """Tests should not queue for a real benchmark, nor fill the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("private")
        patch.setenv("HEARTCLASS_LOCK", str(folder / "timing.lock"))
        # The workers of pytest-xdist share their builds.
        shared = folder.parents[1] if "PYTEST_XDIST_WORKER" in os.environ else folder
        patch.setenv("HEARTCLASS_CACHE", str(shared / "cache"))
        patch.delenv("GITHUB_STEP_SUMMARY", raising=False)
        yield


@pytest.fixture(scope="session", autouse=True)
def cached_bytecode():
    """Tests start a thousand interpreters, which should not each compile us and our revisions."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        yield


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """Tests run side by side, and BLAS threads that wait for a busy core spin."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session", autouse=True)
def quick_pdf_fonts():
    """Embedding TrueType fonts takes half a second for each report. Spawned commands still do."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(figures._STYLE, "pdf.fonttype", 3)
        yield


@pytest.fixture(scope="session", autouse=True)
def no_charts_of_speed():
    """They take a second for each report. Spawned commands draw them, and tests with `charts`."""
    with drawing_charts(False):
        yield


@pytest.fixture
def charts():
    with drawing_charts(True):
        yield


@pytest.fixture(scope="session", autouse=True)
def one_start_up_of_each_back_end():
    """Every benchmark starts a process just to time each back end's start-up."""
    measure, known = costs._of_new_process, {}

    def of_new_process(contender, jobs, *limits):
        if getattr(contender, "backend", None) not in BUILT_IN or contender.revision:
            return measure(contender, jobs, *limits)
        key = contender.name, *contender.env, *(workload.name for workload, _ in jobs)
        known[key] = known.get(key) or measure(contender, jobs, *limits)
        return known[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(costs, "_of_new_process", of_new_process)
        yield


@pytest.fixture(scope="session", autouse=True)
def one_probe_of_each_back_end():
    """Every run starts a process just to describe each back end, and ours do not change."""
    probe, entries = BackendContender.prepare, {}

    def prepare(contender, timeout_s):
        if contender.revision or contender.backend not in BUILT_IN:
            return probe(contender, timeout_s)
        key = repr(contender), os.environ.get(LEVEL_VARIABLE)
        if key not in entries:
            entries[key] = probe(contender, timeout_s)
        return entries[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(BackendContender, "prepare", prepare)
        yield


@pytest.fixture(autouse=True)
def brief_warm_up(monkeypatch):
    """Few tests care about a JIT compiler. Their modules override this with the real durations."""
    monkeypatch.setattr(schedule, "DEFAULT_WARMUP_S", 0.1)
    monkeypatch.setattr(schedule, "MAX_WARMUP_S", 0.2)
    monkeypatch.setattr(schedule, "TURN_S", 0.001)


@pytest.fixture(scope="session")
def data():
    """The folder of real data, with these contents.

    mitdb/, qtdb/      The MIT-BIH Arrhythmia Database, and 34 records of the QT Database.
    devices/           One recording, in the layouts that many devices and programs write.
    field/, field2/    Files from real devices, with their expected results.
    packages/, models/ The folders ReferencyjneDane/ and SVM_models/ of the 2016 report.
    expected/          That report's Table 1, the classes from its C++ module, and cluster counts
                       from an independent G-means.

    The tests of training also need the databases that heartclass.training.bundled lists.
    """
    if not os.environ.get("HEARTCLASS_DATA"):
        pytest.skip("HEARTCLASS_DATA does not name the reference data; see CONTRIBUTING.md")
    return Path(os.environ["HEARTCLASS_DATA"]).absolute()


@pytest.fixture(scope="session", params=BUILT_IN)
def backend(request):
    return load_backend(request.param)


@pytest.fixture(scope="session")
def packages(tmp_path_factory):
    """A folder of three small packages, p0 to p2. Do not change it."""
    folder = tmp_path_factory.mktemp("packages")
    for seed in range(3):
        np.savetxt(folder / f"p{seed}.txt", synthetic.package(seed=seed)[0], fmt="%.4f")
    return folder


@pytest.fixture
def site(tmp_path, monkeypatch):
    """An empty folder in which this process and its children look for packages."""
    (site := tmp_path / "site").mkdir()
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    registry._outside.cache_clear()
    yield site
    registry._outside.cache_clear()


@pytest.fixture
def plugin(site):
    """Registers a back end from source text."""

    def register(name, source):
        (info := site / f"{name}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[heartclass.backends]\n{name} = {name}_backend\n")
        (site / f"{name}_backend.py").write_text(source)

    return register


@pytest.fixture
def folder(tmp_path):
    """A folder with a table of one cluster, blob.csv, and with fake_program.py."""
    folder = tmp_path / "my programs"
    folder.mkdir()
    np.savetxt(folder / "blob.csv", np.random.default_rng(0).normal(size=(60, 3)), delimiter=",")
    shutil.copy(Path(__file__).parent / "helpers/fake_program.py", folder)
    return folder


@pytest.fixture(scope="session")
def work(tmp_path_factory):
    """Gives the table of a contender that does a job of helpers/work.c, whose costs are known."""
    if not shutil.which("cc"):
        pytest.skip("cc is not installed")
    program, source = tmp_path_factory.mktemp("work") / "work", Path(__file__).parent / "helpers"
    subprocess.run(["cc", "-O1", "-pthread", source / "work.c", "-o", program], check=True)

    def table(kind, amount, serves=False):
        words = [str(program), kind, str(amount)]
        return {"serve": [*words, "serve"], "warmup": 0} if serves else {"run": words}

    return table


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright  # The check on ARM runs without it.

    names = os.environ.get("HEARTCLASS_BROWSER", "chromium"), "chromium-browser", "google-chrome"
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("No Chromium is on PATH, and HEARTCLASS_BROWSER names none")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture
def page(browser):
    with browser.new_context(offline=True) as context:
        page, requests = context.new_page(), []
        page.errors = []
        page.on("pageerror", lambda error: page.errors.append(error))
        page.on("console", lambda said: said.type == "error" and page.errors.append(said.text))
        page.on("request", lambda request: requests.append(request.url))
        yield page
        assert page.errors == []
        assert [url for url in requests if not url.startswith(("file:", "blob:", "data:"))] == []
