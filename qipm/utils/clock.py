"""The time that a solver has used, and its limit."""

import math
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager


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

    @property
    def left(self) -> float | None:
        """The seconds, as a limit for a part of the work."""
        return None if self.limit == math.inf else max(0.0, self.limit - self.seconds)

    def check(self) -> None:
        """Raise TimeUp if the limit is reached. Long computations call this as they go."""
        if self.expired:
            raise TimeUp

    def paused(self, part: str | None = None) -> AbstractContextManager[None]:
        """Time spent inside does not count. `part` names the user's code that runs there."""
        return self._switched(running=False, part=part)

    def running(self, part: str | None = None) -> AbstractContextManager[None]:
        """Time spent inside counts, even within a pause."""
        return self._switched(running=True, part=part)

    @contextmanager
    def _switched(self, *, running: bool, part: str | None) -> Iterator[None]:
        was_running = self._stopped_at is None
        self._switch(running, part)
        try:
            yield
        finally:
            self._switch(was_running, None)

    def _switch(self, running: bool, part: str | None) -> None:
        if self._stopped_at is None:
            self._stopped_at = time.perf_counter()
        self.announce(running=running, part=part)
        if running:
            self._origin += time.perf_counter() - self._stopped_at
            self._stopped_at = None

    def announce(self, *, running: bool, part: str | None) -> None:
        """A study's clock overrides this, to keep the watchdog in another process in step."""
