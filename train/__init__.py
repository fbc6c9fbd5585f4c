"""Learns policies. Run it as `python -m train`."""

__all__: list[str] = []
