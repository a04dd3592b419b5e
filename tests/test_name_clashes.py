"""A user's own module may be called `harness` or `impls`."""

import os
import subprocess
import sys
import tomllib

import pytest
from support import ROOT


def python(code, folder, *arguments):
    """Run code as a console script would be run, with the folder on `PYTHONPATH`."""
    command, env = [sys.executable, "-P", "-c", code], os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.run(
        [*command, *arguments], cwd=folder, env=env, capture_output=True, text=True, check=False
    )


def test_the_command_works_and_a_users_program_gets_the_users_module(tmp_path):
    for name in ("harness", "impls"):
        (tmp_path / f"{name}.py").write_text(f"print('my {name}')\n")
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]
    module, function = scripts["heartclass"].split(":")
    start = f"from {module} import {function}; {function}()"
    result = python(
        start, tmp_path, "time", "--quick", f"{sys.executable} -m impls", "echo my impls"
    )
    assert "All 2 contenders agree" in result.stdout, result.stderr
    result = python(start, tmp_path, "check", "--packages", "100", "--backends", "numpy,cython")
    assert "All 2 back ends agree" in result.stdout, result.stderr


@pytest.mark.parametrize("file", ["impls.py", "impls/__init__.py"])
@pytest.mark.parametrize("code", ["from harness import time", "from heartclass import SVC"])
def test_an_import_that_cannot_work_names_what_is_in_the_way(code, file, tmp_path):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).touch()
    in_the_way = tmp_path / file.removesuffix("/__init__.py")
    assert f"{in_the_way} is in the way" in python(code, tmp_path).stderr
