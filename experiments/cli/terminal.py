"""Tables, progress and warnings on the terminal."""

import io
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table


def say(text: object) -> None:
    Console(markup=False, highlight=False, emoji=False, soft_wrap=True).print(text)


def complain(text: str) -> None:
    """One line on stderr, whatever the names in it hold."""
    print("creditsim:", " ".join(text.splitlines()), file=sys.stderr)


def escape_what_cannot_be_printed() -> None:
    """Redirected output may have an encoding, such as Windows-1252, that lacks the letters of a name."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print each distinct `InputWarning` as one line, without Python's file name and source line."""
    printed: set[str] = set()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        from ...kernel.checks import InputWarning  # the kernel is slow to import

        if not issubclass(category, InputWarning):
            show_other(message, category, *place, **more)
        elif str(message) not in printed:
            printed.add(str(message))
            complain(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> None:
    table = Table(box=None, pad_edge=False)
    for index, heading in enumerate(header):
        table.add_column(heading, justify="left" if index < labels else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    console.print(table)


@contextmanager
def progress_bar(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount of work done."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda amount: None
        return
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(label, total=total)
        yield lambda amount: bar.advance(task, amount)
