"""The start of the `heartclass` command, under the one name that no user's module has."""

from importlib import import_module

from heartclass.installation import import_own


def main() -> None:
    """Run the command line, also if `PYTHONPATH` has another `harness` or `impls`."""
    import_own("impls")
    import_own("harness")
    import_module("harness.cli.main").main()
