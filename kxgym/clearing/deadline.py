"""The time limit of one solve."""

from __future__ import annotations

import time

from kxgym.errors import LimitError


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
