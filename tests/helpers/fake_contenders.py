"""Writing contenders files whose programs are fake_program.py."""

import json
import shutil
import sys

import psutil
import pytest

TABLE = "--profile", "table", "--workloads", "cluster", "--backends", "numpy,cython"


def needs(tool):
    return pytest.mark.skipif(not shutil.which(tool), reason=f"{tool} is not installed")


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value)


def fake(folder, fault, once=False):
    """Its last argument marks its processes, and its children's."""
    words = ["once", "{input}", "{output}"] if once else ["serve"]
    command = [sys.executable, "-S", "fake_program.py", fault, *words, str(folder)]
    return {"run" if once else "serve": command, "stages": ["cluster"], "warmup": 0}


def arguments(folder, programs):
    lines = []
    for name, table in programs.items():
        lines += [f"[{json.dumps(name)}]", *(f"{k} = {toml(v)}" for k, v in table.items())]
    (folder / "contenders.toml").write_text("\n".join(lines))
    file = folder / "contenders.toml"
    return folder / "blob.csv", *TABLE, "--contenders", file, "--out", folder / "run"


def running(folder):
    processes = psutil.process_iter(["cmdline"])
    return [p for p in processes if (p.info["cmdline"] or [""])[-1] == str(folder)]
