"""What a planner can tell of a state without searching: the default observation, and the searches' estimate.

Each step builds on the one before:

1. `swaps.py` finds, for each matched edge, the `Swap` that its refusal would cause. `repair.py` guesses the same
   with no solve, by a local search over `moves.py` and `prices.py`.
2. `queries.py` lays the swaps out as arrays (`Queries`) beside each edge's `Chances`. It has the only formula for an
   expected weight in this package, and `answers`, what a yes and a no would each change.
3. `spending.py` plans the budget left over those queries. The result is an `Outlook`.
4. `interplay.py` says how the queries help and spoil each other.
5. `columns.py` names and computes each feature, and `features.py` joins them into the `View` that a network reads.

To add a feature, add its name and its line in `columns.py`. Trained weights then need a new `FEATURE_VERSION`.

An example. A and B are matched in a two-way cycle, each edge weighs 2, and each goes ahead half the time. That is
worth 4 / 4 = 1. A yes about A → B raises it to 2. A no swaps it for the lighter cycle of A and C, worth 2 / 4:

>>> from kxgym import Pool, Problem, State
>>> from kxgym.outlook.spending import look_ahead
>>> from kxgym.outlook.swaps import solved_swaps
>>> pool = Pool.from_edges([("A", "B", 2), ("B", "A", 2), ("A", "C", 1), ("C", "A", 1)])
>>> state = State(Problem(pool))
>>> outlook = look_ahead(state, solved_swaps(state))
>>> pool.ids(outlook.edges[0]), [float(outlook.plan.accept[0]), float(outlook.plan.reject[0])]
(('A', 'B'), [1.0, -0.5])
>>> float(outlook.plan.gain[0])
0.25
"""
