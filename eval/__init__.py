"""Runs agents on pools and compares them."""

from eval.runner import Evaluation, evaluate

__all__ = ["Evaluation", "evaluate"]
