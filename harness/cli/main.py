"""The `heartclass` command, and how it ends."""

import io
import os
import signal
import sys
import traceback
import warnings
from importlib import import_module
from typing import Any

import click

from harness.platforms import require_posix
from impls.errors import InputError

BAD_INPUT, INTERNAL_ERROR, INTERRUPTED, CLOSED_PIPE = 2, 3, 130, 141
_MODULES = {  # Only that of the command in use is loaded.
    **dict.fromkeys(["check", "bench", "history", "time"], "bench"),
    **dict.fromkeys(["backends", "conformance", "inputs"], "backends"),
    **dict.fromkeys(["classify", "train", "evaluate"], "learn"),
    **dict.fromkeys(["extract", "analyse"], "records"),
    **dict.fromkeys(["report", "compare"], "runs"),
    "pyperf": "pyperf",
    "profile": "profile",
    "fetch": "data",
    "rhythm": "rhythm",
}
_NEED_POSIX = ("check", "bench", "history", "time", "conformance", "pyperf", "profile", "inputs")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_MODULES)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        module = name in _MODULES and import_module(f"harness.cli.{_MODULES[name]}")
        return getattr(module, name, None)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            try:
                return super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except BrokenPipeError:
            _drop_output()
            sys.exit(CLOSED_PIPE)
        except (KeyboardInterrupt, click.Abort):
            _stop("Interrupted.", INTERRUPTED)
        except InputError as error:
            _stop(f"Error: {error}", BAD_INPUT)
        except MemoryError:
            _stop("Error: out of memory. Split the input, or use fewer --jobs.", BAD_INPUT)
        except OSError as error:
            _drop_output()
            place = f"{error.filename}: " if error.filename else ""
            _stop(f"Error: {place}{error.strerror or error}.", BAD_INPUT)
        except (click.UsageError, click.exceptions.Exit):
            raise
        except Exception:
            # Python would exit with 1, which a CI job reads as a regression.
            traceback.print_exc()
            _stop(
                "Internal error: this is a fault of heartclass. Please report it.", INTERNAL_ERROR
            )


def _drop_output() -> None:
    """Otherwise Python tries the failed write again as it exits, and complains."""
    if sys.stdout is sys.__stdout__:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def _stop(message: str, status: int) -> None:
    click.echo(message, err=True)
    sys.exit(status)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    click.echo(f"Warning: {message}", err=True)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True}
)
@click.version_option(package_name="heartclass")
def main() -> None:
    """Heartbeat classification in five back ends, proved equal and timed.

    Exit status: 0 for success, 1 if back ends disagree or a comparison finds a regression,
    2 for bad input, 3 for an internal error.
    """
    if click.get_current_context().invoked_subcommand in _NEED_POSIX:
        require_posix()
        # If our parent ignores this signal, so do we, and no child's exit status would reach us.
        if signal.getsignal(signal.SIGCHLD) == signal.SIG_IGN:
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    warnings.showwarning = _show_warning
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A name must not crash an ASCII terminal.
