"""Showing how far a study is: a bar on a terminal, and lines of text in a file or a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from qipm.utils.display import in_notebook

LINES = 10  # in a log, besides those that a long silence brings
LONGEST_SILENCE, SHORTEST_PAUSE = 60, 2  # seconds between them


def say(text: str) -> None:
    """A notebook would show the error stream as a warning."""
    print(text, file=sys.stdout if in_notebook() else sys.stderr, flush=True)


def tally(new: int, reused: int) -> str:
    return f"{new + reused} run{'s' * (new + reused != 1)}: {new} new, {reused} reused"


class _Log:
    def __init__(self, total: int) -> None:
        self._total, self._done, self._failed, self._said = total, 0, 0, 0
        self._start = self._last = time.monotonic()

    def __call__(self, solved: bool) -> None:
        self._done, self._failed = self._done + 1, self._failed + (not solved)
        now = time.monotonic()
        due = self._done - self._said >= self._total / LINES and now - self._last >= SHORTEST_PAUSE
        if due or now - self._last >= LONGEST_SILENCE or self._done in (1, self._total):
            elapsed = timedelta(seconds=round(now - self._start))
            say(f"{self._done} of {self._total} done after {elapsed}, {self._failed} unsolved")
            self._said, self._last = self._done, now


@contextmanager
def counting(total: int, *, shown: bool, logged: bool) -> Iterator[Callable[[bool], None]]:
    """Gives a function to call after each run, with whether it was solved."""
    console = Console(stderr=True)
    if not (shown and total):
        yield lambda solved: None
    elif console.is_terminal and not in_notebook():
        columns = *Progress.get_default_columns()[1:], MofNCompleteColumn()
        with Progress(*columns, console=console) as bar:
            counter = bar.add_task("", total=total)
            yield lambda solved: bar.advance(counter)
    else:
        yield _Log(total) if logged else lambda solved: None
