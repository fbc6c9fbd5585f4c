"""Learned policies. Only this package and `train` import torch."""
