"""Ratios that must be 1 if runtimes with a JIT, a background thread or a stall are timed fairly.

Usage: python benchmarks/fair_timing [jit] [thread] [stall] [julia]

It needs a JDK, a C++ compiler and Julia. It times the heartclass of the current folder.
"""

import csv
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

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


def ratios(folder: Path, programs: dict[str, dict], *options: str) -> dict[tuple[str, str], list]:
    """Run the benchmark, and give each ratio over all packages with its interval."""
    lines = []
    for name, table in programs.items():
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in table.items())]
    (folder / "contenders.toml").write_text("\n".join(lines))
    command = [sys.executable, "-m", "harness", "bench", "--packages", "100,119,203", *options]
    command += ["--contenders", folder / "contenders.toml", "--out", folder / "run", "--overwrite"]
    done = subprocess.run([*command, "--rounds", "6"], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    with (folder / "run/ratios.csv").open() as file:
        return {
            (row["stage"], row["contender"]): [float(row[key]) for key in ("ratio", "low", "high")]
            for row in csv.DictReader(file)
            if row["package"] == "all"
        }


def show(title: str, figures: list[float]) -> None:
    print("{}: {:.3f} ({:.3f} to {:.3f})".format(title, *figures), flush=True)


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
    show("The same beside a JVM with a busy thread, over that", [x / quiet[0] for x in busy])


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


if __name__ == "__main__":
    experiments = {function.__name__: function for function in (jit, thread, stall, julia)}
    for chosen in sys.argv[1:] or experiments:
        with tempfile.TemporaryDirectory() as scratch:
            experiments[chosen](Path(scratch))
