"""A sixth workload needs one file, and every kind of contender can then do it."""

import subprocess
import sys

from project_copy import copy_project

WORKLOAD = '''
"""Which of the first two beats is nearer to each beat."""

import numpy as np

from harness.heartbeats.workloads.base import PackageWorkload, format_rows
from impls import neighbours


class Nearer(PackageWorkload):
    name, title, kernels = "nearer", "The nearer beat", ("neighbours",)

    def run(self, backend, package, threads):
        points, anchors = self.arguments(package)
        examples = neighbours.as_examples(anchors, np.arange(2), 1)
        return neighbours.knn(backend, examples, points, threads)

    def answer(self, result, package):
        return {"classes": result}

    def points(self, package):
        return package.svm_input

    def model_text(self, package):
        return format_rows(package.svm_input[:2], None, "rows")

    def arguments(self, package):
        return package.svm_input, package.svm_input[:2]


WORKLOAD = Nearer()
'''
PROGRAM = """
import math, sys
points, anchors = ([[*map(float, line.split())] for line in open(name)] for name in sys.argv[1:3])
with open(sys.argv[3], "w") as output:
    for point in points:
        print(int(math.dist(point, anchors[1]) < math.dist(point, anchors[0])), file=output)
"""
CONTENDERS = f"""
[program]
run = ["{sys.executable}", "-S", "program.py", "{{input}}", "{{model}}", "{{output}}"]
stages = ["nearer"]
"""
SCRIPT = """
import sys, harness
def distances(points, anchors):
    return ((points[:, None] - anchors) ** 2).sum(axis=2)
right = {"nearer": lambda *arguments: distances(*arguments).argmin(axis=1)}
wrong = {"nearer": lambda *arguments: distances(*arguments).argmax(axis=1)}
contenders = ["contenders.toml", {"function": right, "wrong": wrong}]
options = {"backends": "cython", "quick": True}
try:
    harness.bench(sys.argv[1], workloads="nearer", contenders=contenders, **options)
except harness.CheckFailedError as error:
    print(*error.result.timings["backend"])
    print(*error.result.problems)
"""


def test_a_back_end_a_program_and_a_function_do_a_new_workload(packages, tmp_path):
    project = copy_project(tmp_path / "project")
    (project / "harness/heartbeats/workloads/nearer.py").write_text(WORKLOAD)
    (project / "program.py").write_text(PROGRAM)
    (project / "contenders.toml").write_text(CONTENDERS)
    command = [sys.executable, "-c", SCRIPT, packages / "p0.txt"]
    timed, problems = subprocess.check_output(command, cwd=project, text=True).splitlines()
    assert timed == "cython program function", problems
    assert problems.startswith(
        "Package p0, nearer, wrong: wrong differs from numpy, first at beat 0"
    )
