"""Ratios that must be 1 if runtimes with a JIT, a background thread or a stall are timed fairly."""

import shutil
import subprocess
from pathlib import Path

from common import Ratio, bench

HERE = Path(__file__).parent
IMPLS = HERE.parents[1] / "impls"
CPP_CALL = "answer = job();"
CPP_STALL = (
    "{ answer = job(); static int made = 0; "
    "if (++made == 2) std::this_thread::sleep_for(std::chrono::milliseconds(300)); }"
)
JULIA_WARMING = """
    job = load(arguments...)
    if !(arguments[1] in WARM)
        push!(WARM, arguments[1])
        start = time()
        while time() - start < 3; time_calls(job, 1); end
    end
"""


def ratios(folder: Path, programs: dict[str, dict], *options: str) -> dict[tuple[str, str], Ratio]:
    return bench(folder, programs, "--packages", "100,119,203", "--rounds", "6", *options).ratios


def show(title: str, ratio: Ratio) -> None:
    print(f"{title}: {ratio}")


def java(folder: Path, *arguments: str) -> dict:
    subprocess.run(["javac", "-d", folder, HERE / "Predict.java"], check=True)
    return {"serve": ["java", "-cp", ".", "Predict", *arguments], "stages": ["classify"]}


def jit(folder: Path) -> None:
    programs = {"plain": java(folder), "warmed": java(folder, "warm")}
    options = "--workloads", "classify", "--backends", "cython", "--baseline", "warmed"
    found = ratios(folder, programs, *options)
    show("A plain Java server over one that warms itself up", found["classify", "plain"])


def thread(folder: Path) -> None:
    # A short turn often escapes a rival for the core, and a long one never does.
    options = "--workloads", "classify", "--backends", "cython,libsvm", "--baseline", "cython"
    quiet, busy = (
        ratios(folder, {"third": java(folder, *arguments)}, *options)["classify", "libsvm"]
        for arguments in ((), ("spin",))
    )
    show("libsvm over cython, beside an idle JVM", quiet)
    show("The same beside a JVM with a busy thread, over that", busy.over(quiet))


def stall(folder: Path) -> None:
    source, programs = (IMPLS / "cpp/main.cpp").read_text(), {}
    for name, call in (("twin", CPP_CALL), ("stalling", CPP_STALL)):
        (folder / f"{name}.cpp").write_text("#include <thread>\n" + source.replace(CPP_CALL, call))
        build = ["c++", "-std=c++17", "-O3", f"-I{IMPLS / 'cpp'}", f"{name}.cpp", "-o", name]
        programs[name] = {"build": build, "serve": [f"./{name}"], "stages": ["classify"]}
    options = "--workloads", "classify", "--backends", "cython", "--baseline", "twin"
    found = ratios(folder, programs, *options)
    show("A C++ server that stalls once for 0.3 s over its twin", found["classify", "stalling"])


def julia(folder: Path) -> None:
    shutil.copytree(IMPLS / "julia", folder, dirs_exist_ok=True)
    source = (folder / "serve.jl").read_text().replace("job = load(arguments...)", JULIA_WARMING)
    (folder / "warmed.jl").write_text(f"const WARM = Set()\n{source}")
    programs = {
        name: {"serve": ["julia", "--startup-file=no", file], "stages": ["cluster", "classify"]}
        for name, file in (("plain", "serve.jl"), ("warmed", "warmed.jl"))
    }
    found = ratios(folder, programs, "--backends", "cython", "--baseline", "warmed")
    for stage in ("cluster", "classify"):
        show(f"julia over a twin that warms itself up, {stage}", found[stage, "plain"])


EXPERIMENTS = (jit, thread, stall, julia)
