"""The errors kxgym raises on purpose."""

from __future__ import annotations

from numbers import Integral


class KxgymError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(KxgymError, ValueError):
    """A file or an argument is wrong. The message says where and why."""


class LimitError(KxgymError, RuntimeError):
    """A problem is too large or too slow to solve exactly. No approximate answer is given instead."""


def check_count(name: str, value: object, low: int = 0, high: int | None = None) -> None:
    """Refuse anything but a whole number from `low` to `high`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or int(value) < low or (high is not None and int(value) > high):  # type: ignore[call-overload]
        allowed = f"of {low} or more" if high is None else f"from {low} to {high}"
        raise InputError(f"{name} must be a whole number {allowed}, not {value!r}")
