"""Draws a matching and the answers so far, as text or as a picture."""

from __future__ import annotations

from typing import TYPE_CHECKING

from kxgym.envs.drawing import GREEN, GREY, RED
from kxgym.state import State

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_text(state: State, left: str | None = None) -> str:
    pool = state.problem.pool
    left = left or f"{state.budget_left} queries left"
    lines = [f"{pool.name}: expected weight {state.value:.4g}, {left}"]
    for structure in state.matching.structures:
        steps = ["{} -> {}".format(*pool.ids(e)) + (" (accepted)" if e in state.accepted else "") for e in structure]
        lines.append(f"{'chain' if state.problem.is_chain(structure) else 'cycle'}: {', '.join(steps)}")
    lines += ["rejected: {} -> {}".format(*pool.ids(edge)) for edge in sorted(state.rejected)]
    return "\n".join(lines)


def draw_figure(state: State, left: str | None = None) -> Figure:
    """A row for each cycle or chain."""
    from matplotlib.figure import Figure

    pool = state.problem.pool
    rows = [*state.matching.structures, *((edge,) for edge in sorted(state.rejected))]
    figure = Figure(figsize=(8, 6), dpi=100, layout="constrained")
    axes = figure.subplots()
    size = min(9, 200 / max(len(rows), 1))
    for y, structure in enumerate(rows):
        donor, refused = pool.people(structure[0])[0], structure[0] in state.rejected
        kind = "refused" if refused else "chain" if state.problem.is_chain(structure) else "cycle"
        axes.text(-0.9, y, kind, va="center", size=size, color=RED if refused else GREY)
        names = [donor.recipient or f"NDD {donor.id}", *(pool.ids(edge)[1] for edge in structure)]
        for x, name in enumerate(names):
            box = {"boxstyle": "round", "fc": "white", "ec": GREY}
            axes.text(x, y, name[:14], ha="center", va="center", size=size, bbox=box, parse_math=False)
        for x, edge in enumerate(structure):
            colour = RED if refused else GREEN if edge in state.accepted else GREY
            arrow = {"arrowstyle": "->", "color": colour, "lw": 1 if colour == GREY else 2}
            axes.annotate("", (x + 0.7, y), (x + 0.3, y), arrowprops=arrow)
            if edge in state.accepted:
                axes.text(x + 0.5, y - 0.12, "accepted", ha="center", size=size - 1, color=GREEN)
    axes.set(xlim=(-1, max([4, *map(len, rows)]) + 0.4), ylim=(len(rows) - 0.4, -0.7))
    axes.axis("off")
    axes.set_title(draw_text(state, left).partition("\n")[0], size=10, parse_math=False)
    return figure
