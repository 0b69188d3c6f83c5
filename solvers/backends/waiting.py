"""Waiting for a library's long call in such a way that a time limit and Ctrl-C are noticed."""

import ctypes
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Generic, TypeAlias, TypeVar

T = TypeVar("T")
Interrupt: TypeAlias = Callable[[], None]  # raises once the run's time is up
POLL_SECONDS = 0.02


def never() -> None:
    """The `Interrupt` of work that has no time limit."""


class Awaited(Generic[T]):
    """The `value` of a call that releases the interpreter's lock, made in a thread of its own.

    If the wait is interrupted, the call finishes in the background. The thread lives as long as
    this object, because SuperLU frees its memory only in the thread that allocated it.
    """

    def __init__(self, call: Callable[[], T], interrupt: Interrupt) -> None:
        self._values: list[T] = []
        done, released = Future[None](), threading.Event()
        weakref.finalize(self, released.set).atexit = False
        work = call, self._values, done, released
        threading.Thread(target=_hold, args=work, daemon=True).start()
        try:
            while wait([done], POLL_SECONDS).not_done:
                interrupt()
            done.result()
        except BaseException:
            released.set()
            raise

    @property
    def value(self) -> T:
        return self._values[0]


def _thread_state() -> object:
    """Where SuperLU lists its memory. Held by a thread's frame, that list is left alone when
    Python exits before the thread does; scipy's clean-up would then spoil the exit status.
    """
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThreadState_GetDict", ctypes.pythonapi))()
    return ctypes.cast(address, ctypes.py_object).value


def _hold(
    call: Callable[[], T], values: list[T], done: Future[None], released: threading.Event
) -> None:
    _pinned = _thread_state()
    try:
        values.append(call())
    except Exception as error:
        done.set_exception(error)
        return
    done.set_result(None)
    released.wait()
    values.clear()
