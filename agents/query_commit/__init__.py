"""Strategies for the query-commit problem (Molinaro and Ravi)."""
