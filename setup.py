"""The Cython build, and the one dependency that depends on the compiler."""

import os
import shlex
import subprocess
import sysconfig
import tempfile
import tomllib
from pathlib import Path
from runpy import run_path

from Cython.Build import cythonize
from setuptools import Extension, setup

# Fused operations appear only where the kernels ask for them.
FLAGS = ["-O3", "-g0", "-std=c++17", "-ffp-contract=off", "-fno-math-errno", "-Wno-uninitialized"]
MACROS = [
    # Before 3.3, Cython's own helpers are recursive and do not compile with this.
    ("CYTHON_INLINE", "inline __attribute__((always_inline))"),
    ("SOURCE_DIGEST", str(run_path("impls/cython/levels.py")["source_digest"]())),
]
LEVELS = {"baseline": []}
if sysconfig.get_platform().endswith("x86_64"):
    LEVELS["avx2"] = ["-mavx2", "-mfma"]
    LEVELS["avx512"] = [*LEVELS["avx2"], "-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw"]


def compiler_has_openmp() -> bool:
    compiler = os.environ.get("CXX") or sysconfig.get_config_var("CXX") or "c++"
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "probe.cpp")
        source.write_text("#include <omp.h>\nint main() { return omp_get_max_threads() < 1; }\n")
        command = [*shlex.split(compiler), "-fopenmp", source.name]
        try:
            return subprocess.run(command, cwd=folder, capture_output=True).returncode == 0
        except OSError:
            return False


def dependencies() -> list[str]:
    settings = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))
    required: list[str] = settings["tool"]["heartclass"]["dependencies"]
    # libsvm-official ships as source and insists on OpenMP. Without that, four back ends run.
    if os.environ.get("HEARTCLASS_LIBSVM") != "0" and compiler_has_openmp():
        required += settings["project"]["optional-dependencies"]["libsvm"]
    return required


extensions = cythonize(
    [
        Extension(
            f"impls.cython.kernels_{level}",
            [f"impls/cython/kernels_{level}.pyx"],
            language="c++",
            include_dirs=["impls/cython"],
            define_macros=MACROS,
            depends=[str(file) for file in Path("impls/cython").glob("*.hpp")],
            extra_compile_args=FLAGS + flags,
        )
        for level, flags in LEVELS.items()
    ],
    compiler_directives={
        "language_level": 3,
        "boundscheck": False,
        "wraparound": False,
        "initializedcheck": False,
        "cdivision": True,
    },
)
for extension in extensions:
    extension.optional = True  # `heartclass backends` explains a build that failed.

setup(
    ext_modules=extensions,
    install_requires=dependencies(),
    options={"build_ext": {"parallel": len(extensions)}},
)
