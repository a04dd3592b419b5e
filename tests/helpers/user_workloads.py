"""A user's own workload, with its programs and its git history, made in a temporary folder."""

import os
import subprocess

from fake_contenders import toml

WORKLOAD = {"inputs": ["data/*.txt"], "reference": "sort"}
SORT = {"run": ["sort", "-n", "-o", "{output}", "{input}"]}
# A server that sorts, and claims the seconds that are written into it.
SERVER = """
while IFS="$(printf '\\t')" read -r verb first second third; do
    case $verb in
        load) input=$second; echo ok ;;
        time) sleep 0.001; echo "$(({} * first))e-9" ;;
        write) sort {} -o "$first" "$input"; echo ok ;;
    esac
done
"""


def shell(script):
    """A command whose script finds its input in $1 and its output in $2."""
    return {"run": ["sh", "-c", script, "sh", "{input}", "{output}"]}


def write_job(folder, programs, **workload):
    """Write two inputs and a contenders file. Returns the options that run it."""
    (folder / "data").mkdir(parents=True, exist_ok=True)
    (folder / "data/a.txt").write_text("3\n1\n2\n")
    (folder / "data/b.txt").write_text("10\n9\n")
    tables = {name: {"stages": ["job"], **table} for name, table in programs.items()}
    tables["workloads"] = {"job": {k: v for k, v in (WORKLOAD | workload).items() if v is not None}}
    lines = (f"{toml(name)} = {toml(table)}\n" for name, table in tables.items())
    (folder / "contenders.toml").write_text("".join(lines))
    return "--contenders", folder / "contenders.toml", "--workloads", "job"


def git(folder, *words):
    identity = "-c", "user.name=test", "-c", "user.email=test@example.org"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    done = subprocess.run(
        ["git", *identity, *words], cwd=folder, env=environment, check=True, capture_output=True
    )
    return done.stdout.decode().strip()


def commit(folder, subject, files=()):
    for name, text in dict(files).items():
        (folder / name).write_text(text)
    git(folder, "add", "--all")
    git(folder, "commit", "--allow-empty", "--message", subject)
    return git(folder, "rev-parse", "HEAD")
