"""Exact clearing on OR-Tools. The method is described in docs/clearing.md."""
