"""Following the steps that a page of the manual shows."""

import re
import shlex
import subprocess

from support import cli


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def follow(block, status=0):
    """Run a block of commands, and return what the heartclass commands among them printed."""
    printed = ""
    for line in block.splitlines():
        if line.startswith("heartclass "):
            printed += cli(*shlex.split(line)[1:], status=status).stdout
        else:
            subprocess.run(["sh", "-c", line], check=True)
    return printed
