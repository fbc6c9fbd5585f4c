"""Draws a residual graph and the exchanges matched so far, as text or as a picture."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from kxgym.envs.drawing import GREEN, GREY
from kxgym.query_commit import CommitState

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_text(state: CommitState) -> str:
    graph = state.graph
    pairs = (" <-> ".join(graph.pool.recipients[v].id for v in graph.ends[edge]) for edge in state.matched)
    return "\n".join([f"{graph.pool.name}: {len(state.edges)} exchanges left", *pairs])


def draw_figure(state: CommitState) -> Figure:
    """The pairs on a ring, with matched exchanges in green and those still to ask in grey."""
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    angles = np.linspace(0, 2 * np.pi, state.graph.pool.n_pairs, endpoint=False)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    figure = Figure(figsize=(8, 6), dpi=100, layout="constrained")
    axes = figure.subplots()
    for ends, colour, width in ((state.ends, GREY, 0.3), (state.graph.ends[list(state.matched)], GREEN, 2)):
        axes.add_collection(LineCollection(list(points[ends]), colors=colour, linewidths=width))
    axes.plot(*points.T, "o", color=GREY, ms=3)
    axes.set_title(draw_text(state).partition("\n")[0], size=10, parse_math=False)
    axes.set(xlim=(-1.1, 1.1), ylim=(-1.1, 1.1), aspect="equal")
    axes.axis("off")
    return figure
