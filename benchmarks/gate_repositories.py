"""Try the gate on five small repositories, each with a dirty tree, caches and ignored files.

Usage: gate_repositories.py [LANGUAGE]... Equal code must pass, and an uncommitted change that does
30% more work must fail, in time and in instructions. It exits with 1 if a verdict is wrong.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

IGNORED = "*.log\n__pycache__\ntarget\n*.o\n/program\n"


class Project(NamedTuple):
    """Its answer does not depend on STEPS, which one of its files holds."""

    steps: int
    files: dict[str, str]
    run: list[str]
    build: list[str]


PROJECTS = {
    "c": Project(
        10**7,
        {
            "Makefile": "program: main.o\n\tcc main.o -o program\nmain.o: main.c steps.h\n",
            "steps.h": "#define COUNT STEPS\n",
            "main.c": '#include <stdio.h>\n#include "steps.h"\nint main(void) { unsigned x = 1;\n'
            'for (int i = 0; i < COUNT; i++) x = x * 3 + 2 * i; printf("%u\\n", x & 1); }\n',
        },
        ["./program"],
        ["make"],
    ),
    "python": Project(
        3 * 10**5,
        {
            "job/__init__.py": "".join(f"def f{n}(x): return x + {n}\n" for n in range(500)),
            "job/work.py": "def parity(): return sum(2 * n for n in range(STEPS)) % 2\n",
            "job/__main__.py": "import os\nfrom job.work import parity\n"
            "os.makedirs(os.path.expanduser('~/.cache/job'), exist_ok=True)\nprint(parity())\n",
        },
        [sys.executable, "-S", "-m", "job"],
        [],
    ),
    "rust": Project(
        10**7,
        {
            "Cargo.toml": '[package]\nname = "job"\nversion = "0.1.0"\nedition = "2021"\n',
            "src/main.rs": "fn main() { let mut x = 1u32; for i in 0..STEPS {\n"
            "x = std::hint::black_box(x.wrapping_mul(3).wrapping_add(2 * i)); }\n"
            'println!("{}", x & 1); }\n',
        },
        ["target/release/job"],
        ["cargo", "build", "--release", "--offline"],
    ),
    "perl": Project(
        3 * 10**5,
        {
            "lib/Job.pm": "sub parity { my $x = 0; $x += 2 * $_ for 1..STEPS; $x % 2 } 1;\n",
            "main.pl": 'use lib "lib"; use Job; print parity(), "\\n";\n',
        },
        ["perl", "main.pl"],
        [],
    ),
    "shell": Project(
        10**4,
        {
            "main.sh": "for ((i = 0; i < STEPS; i++)); do :; done; exec cat answer\n",
            "answer": "0\n",
        },
        ["bash", "main.sh"],
        [],
    ),
}


def write_sources(folder: Path, project: Project, steps: int) -> None:
    for name, text in project.files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text.replace("STEPS", str(steps)))


def make_repository(folder: Path, project: Project) -> None:
    """Commit a project, then build and run it by hand, and leave logs and notes lying about."""

    def do(*command: str) -> None:
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    write_sources(folder, project, project.steps)
    build = f"build = {json.dumps(project.build)}\n" * bool(project.build)
    table = (
        f"[workloads.job]\ninputs = ['README']\n[mine]\nrun = {json.dumps(project.run)}\n{build}"
    )
    for name, text in {"contenders.toml": table, ".gitignore": IGNORED, "README": "A job"}.items():
        (folder / name).write_text(text)
    do("git", "init")
    do("git", "add", "--all")
    do("git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Start")
    for command in filter(None, (project.build, project.run)):
        do(*command)
    for name in ("notes.md", *(f"run-{number}.log" for number in range(100))):
        (folder / name).write_text("text\n")
    (folder / "README").write_text("A job, edited")


def gate(folder: Path, measure: str) -> tuple[int, str]:
    command = [sys.executable, "-m", "harness", "bench", "--contenders=contenders.toml", "--repo=."]
    command += ["--against=HEAD", f"--measure={measure}", "--time-budget=8", "--json"]
    variables = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    if not done.stdout:
        return done.returncode, done.stderr
    return done.returncode, f"{json.loads(done.stdout)['ratios'][0]['ratio']:.4f}"


def main(chosen: list[str]) -> int:
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    wrong = 0
    for language in chosen or PROJECTS:
        with tempfile.TemporaryDirectory() as name:
            folder, project = Path(name), PROJECTS[language]
            make_repository(folder, project)
            for change, factor, expected in (("equal", 1.0, 0), ("slower", 1.3, 1)):
                write_sources(folder, project, round(project.steps * factor))
                for measure in ("wall", "instructions"):
                    status, ratio = gate(folder, measure)
                    wrong += status != expected
                    print(language, change, measure, f"status {status}, ratio {ratio}", flush=True)
    print(f"{wrong} verdicts are wrong.")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
