"""What ends a solve early: its time limit, and Ctrl-C."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from kxgym.errors import LimitError

T = TypeVar("T")


class Deadline:
    def __init__(self, seconds: float) -> None:
        self.seconds, self._end = seconds, time.monotonic() + seconds

    def left(self) -> float:
        """Seconds to go. Raises once there are none."""
        left = self._end - time.monotonic()
        if left <= 0:
            raise self.missed()
        return left

    def missed(self) -> LimitError:
        return LimitError(
            f"clearing was not proved optimal within {self.seconds:g} s: "
            "lower the chain cap or the cycle cap, or raise the solve time limit"
        )


def interruptible(solve: Callable[[], T], stop: Callable[[], object]) -> T:
    """Solve in a thread, because Python sees Ctrl-C only between calls into a solver.

    The solver's own handler must be off: CP-SAT's leaves none behind, so that the next Ctrl-C would kill the process.
    """
    result: Future[T] = Future()

    def work() -> None:
        try:
            result.set_result(solve())
        except BaseException as error:
            result.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    try:
        thread.start()
        while not wait([result], 0.1).done:
            pass
    finally:
        while thread.is_alive() and not result.done():
            stop()
            wait([result], 0.05)
    return result.result()
