"""The time that a solver has used, and its limit."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager


class TimeUp(BaseException):
    """The limit was reached in the middle of a step.

    Like KeyboardInterrupt, it passes through a user's `except Exception`.
    """


class Clock:
    """Runs from its making. Measuring, and a user's callbacks, happen while it is `paused`."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self._origin = time.perf_counter()
        self._stopped_at: float | None = None

    @property
    def seconds(self) -> float:
        return (self._stopped_at or time.perf_counter()) - self._origin

    @property
    def expired(self) -> bool:
        return self.seconds >= self.limit

    def check(self) -> None:
        """Raise TimeUp if the limit is reached. Long computations call this as they go."""
        if self.expired:
            raise TimeUp

    @contextmanager
    def paused(self, part: str | None = None) -> Iterator[None]:
        """Time spent inside does not count. `part` names the user's code that runs there."""
        if self._stopped_at is not None:
            yield
            return
        self._stopped_at = time.perf_counter()
        self.announce(running=False, part=part)
        try:
            yield
        finally:
            self.announce(running=True, part=None)
            self._origin += time.perf_counter() - self._stopped_at
            self._stopped_at = None

    def announce(self, *, running: bool, part: str | None) -> None:
        """A study's clock overrides this, to keep the watchdog in another process in step."""
