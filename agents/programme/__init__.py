"""Agents that steer the matching of a programme over time."""
