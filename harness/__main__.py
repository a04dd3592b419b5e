"""`python -m harness`, which is the same as the `heartclass` command."""

from harness.cli.main import main

main()
