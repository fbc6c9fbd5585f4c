"""The env of a programme over time."""
