"""Clearing by one weight, wholly in compiled code, for the question that every agent asks: what if this edge changed?

One refusal takes a few pivots near one spot of the matching. A call into a general LP solver costs many times that,
and cannot be undone, so this package has a small dual simplex of its own:

- `simplex.py` keeps the basis's inverse, with a log by which every pivot can be taken back.
- `pricing.py` finds new cycles and chains. It starts from the duals of the unchanged problem, and looks only near
  the vertices whose dual has since dropped.
- `search.py` tries each change in turn: change, solve, branch if it must, note the matching, and undo.
- `driver.py` holds the arrays, and branches once for all the changes where the unchanged LP is fractional.

It has no cuts and little patience. What it gives up on goes to `branching.py`, which gives the same matchings.
"""
