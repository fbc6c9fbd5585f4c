"""Why an edge is worth a call, in a line that names its own people."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from agents.prescreen.single.objective import Leaves
from kxgym import State
from kxgym.ids import some
from kxgym.matching import Structure

_REASON = re.compile(
    r"((a fallback for a no to|matched|not matched) .+; )?((in the \d-way cycle|transplant \d+ of \d+) .+; )?a yes .+; "
    r"after a no, .+ (instead|comes? in|another way|stays as it is)(, and the run is worth more)?"
)
# What kxgym 1.0 wrote, whose lists must still be known.
_FIRST_REASON = re.compile(
    r"not matched yet; a yes could bring it into the matching|(a fallback, matched with chance \d+% after the picks "
    r"above; )?(transplant \d+ of \d+ in a chain|in a \d-way cycle)( with picks? \d+(, \d+)*)?; a (no would lead to a "
    r"matching that is likelier to go ahead|no heard now lets the run match another way|"
    r"yes makes it likelier to go ahead)"
)


@dataclass(frozen=True)
class Reason:
    """The edge is matched in `structure`, if in any, once the `fallback_for` edges have been refused."""

    text: str
    structure: Structure | None
    fallback_for: tuple[int, ...]


def explain(edge: int, earlier: Sequence[int], leaves: Leaves, root: State) -> Reason:
    """Describe the simplest outcome of the `earlier` picks in which the edge counts. `leaves` may span tie-breaks."""
    counts = [leaf for leaf in leaves if edge in leaf[1].matching.edges]
    chance = max(sum(p for p, _ in counts), 0.01)
    counts = counts or [leaf for leaf in leaves if abs(leaf[1].gain(edge)) > 0] or leaves
    state = min(counts, key=lambda leaf: (len(leaf[1].rejected), -leaf[0]))[1]
    state = _fewest_answers(edge, state, root)
    structure = next((s for s in state.matching.structures if edge in s), None)
    needs = tuple(other for other in earlier if other in state.rejected)
    pool, parts = root.problem.pool, []
    if needs:
        calls = (f"call {earlier.index(other) + 1} ({' to '.join(pool.ids(other))})" for other in needs)
        parts.append(
            f"a fallback for a no to {' and '.join(calls)}"
            + f", and matched with chance {chance:.0%} in all" * bool(structure)
        )
    elif structure and state.problem is not root.problem and chance < 0.995:
        parts.append(f"matched with chance {chance:.0%}, depending on ties")
    if structure:
        parts.append(_place(edge, structure, earlier, state))
    else:
        parts.append(f"not matched as things stand, but donor {pool.ids(edge)[0]} counts for the rule")
    return Reason("; ".join([*parts, _after_yes(edge, state), _after_no(edge, state)]), structure, needs)


def _fewest_answers(edge: int, state: State, root: State) -> State:
    """Without the refusals that the edge's place in the matching does not depend on."""
    for other in sorted(state.rejected - root.rejected) if edge in state.matching.edges else ():
        fewer = State(state.problem, state.limits, state.accepted, state.rejected - {other})
        state = fewer if edge in fewer.matching.edges else state
    return state


def _place(edge: int, structure: Structure, earlier: Sequence[int], state: State) -> str:
    ids = state.problem.pool.ids
    if state.problem.is_chain(structure):
        place = f"transplant {structure.index(edge) + 1} of {len(structure)} in the chain from {ids(structure[0])[0]}"
    else:
        place = f"in the {len(structure)}-way cycle of {', '.join(ids(other)[1] for other in structure)}"
    partners = [str(i + 1) for i, other in enumerate(earlier) if other in structure]
    return place + f", with call{'s' * (len(partners) > 1)} {', '.join(partners)}" * bool(partners)


def _after_yes(edge: int, state: State) -> str:
    pool = state.problem.pool
    place, who = pool.edge_recipient[edge], pool.ids(edge)[1]
    now, then = (f"{s.transplant_chances()[place]:.0%}" for s in (state, state.after(edge, True)))
    return (
        f"a yes leaves {who}'s chance at {now}" if now == then else f"a yes takes {who}'s chance from {now} to {then}"
    )


def _after_no(edge: int, state: State) -> str:
    pool, refused = state.problem.pool, state.after(edge, False)
    old, new = ({pool.ids(e)[1]: pool.ids(e)[0] for e in sorted(s.matching.edges)} for s in (state, refused))
    who, entering = pool.ids(edge)[1], [person for person in new if person not in old]
    if edge not in state.matching.edges:
        change = "the matching stays as it is" if old == new else "the run matches another way"
    elif who in new:
        change = f"{who} gets donor {new[who]} instead"
    else:
        change = f"{who} drops out and {some(entering) or 'nobody'} come{'s' * (len(entering) < 2)} in"
    return f"after a no, {change}" + ", and the run is worth more" * (refused.value > state.value * (1 + 1e-9))


def is_reason(text: str) -> bool:
    """Whether `explain` could have said this."""
    return bool(_REASON.fullmatch(text) or _FIRST_REASON.fullmatch(text))
