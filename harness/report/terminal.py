"""Tables and progress on the terminal."""

import errno
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from itertools import count
from time import monotonic
from typing import TYPE_CHECKING

import click
from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table as RichTable
from rich.text import Text

if TYPE_CHECKING:
    from harness.report.table import Table

_PIPE_WIDTH = 200
_SECONDS_BETWEEN_LOG_LINES = 10


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")  # Rich would exit with status 1.


def show_tables(tables: Iterable["Table"]) -> None:
    from harness.report.table import BOLD_NOTE_START, printable, split_padding

    console = _Console(highlight=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    for table in tables:
        grid = RichTable(box=box.HORIZONTALS, pad_edge=False, collapse_padding=True)
        for at, name in enumerate(table.header):
            is_text = at < table.text_columns
            grid.add_column(Text(name), justify="left" if is_text else "right", overflow="fold")
        for at, row in enumerate(table.rows):
            if table.starts_summary(at):
                grid.add_section()
            cells = []
            for column, (text, padding) in enumerate(map(split_padding, row)):
                style = "bold" * ((at, column) in table.bold)
                marked = Text(printable(text) + table.marks(at, column), style)
                cells.append(Padding(marked, (0, len(padding), 0, 0)))  # Rich strips spaces.
            grid.add_row(*cells)
        console.print(Text(printable(table.title), style="bold"), grid)
        for note in table.notes:
            if console.is_terminal or not note.startswith(BOLD_NOTE_START):  # A pipe has no bold.
                console.print(Text(printable(note)), soft_wrap=True)
        console.print()


def log(message: str) -> None:
    from harness.report.table import printable

    click.echo("\n".join(map(printable, message.splitlines())), err=True)


def progress(steps: int | None) -> AbstractContextManager[Callable[[str], None]]:
    """Give a function to call as each step begins. A log gets a line now and then."""
    console = Console(stderr=True)
    return _bar(console, steps) if console.is_terminal else nullcontext(_log_lines(steps))


@contextmanager
def _bar(console: Console, steps: int | None) -> Iterator[Callable[[str], None]]:
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, refresh_per_second=2) as bar:
        task, begun = bar.add_task("Starting", total=steps), count()
        yield lambda description: bar.update(task, description=description, completed=next(begun))


def _log_lines(steps: int | None) -> Callable[[str], None]:
    begun, last_line = 0, monotonic()

    def announce(description: str) -> None:
        nonlocal begun, last_line
        begun += 1
        if monotonic() - last_line >= _SECONDS_BETWEEN_LOG_LINES:
            is_counted = steps and begun <= steps
            log(f"{description} (step {begun} of {steps})" if is_counted else description)
            last_line = monotonic()

    return announce
