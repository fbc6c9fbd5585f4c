"""Why an edge is worth a call, in a line."""

from __future__ import annotations

import re
from collections.abc import Sequence

from agents.prescreen.single.objective import Leaves
from kxgym import State

_REASON = re.compile(
    r"not matched yet; a yes could bring it into the matching|(a fallback, matched with chance \d+% after the picks "
    r"above; )?(transplant \d+ of \d+ in a chain|in a \d-way cycle)( with picks? \d+(, \d+)*)?; a (no would lead to a "
    r"matching that is likelier to go ahead|no heard now lets the run match another way|"
    r"yes makes it likelier to go ahead)"
)


def explain(edge: int, earlier: Sequence[int], leaves: Leaves, root: State) -> str:
    """Describe the likeliest outcome of the `earlier` picks in which the edge is matched."""
    matched = [(p, state) for p, state in leaves if edge in state.matching.edges]
    if not matched:
        return "not matched yet; a yes could bring it into the matching"
    state = root if edge in root.matching.edges else max(matched, key=lambda leaf: leaf[0])[1]
    structure = next(s for s in state.matching.structures if edge in s)
    if state.problem.is_chain(structure):
        place = f"transplant {structure.index(edge) + 1} of {len(structure)} in a chain"
    else:
        place = f"in a {len(structure)}-way cycle"
    if partners := [str(i + 1) for i, other in enumerate(earlier) if other in structure]:
        place += f" with pick{'s' * (len(partners) > 1)} {', '.join(partners)}"
    if state is not root:
        chance = max(sum(p for p, _ in matched), 0.01)
        place = f"a fallback, matched with chance {chance:.0%} after the picks above; {place}"
    refused = state.after(edge, False)
    if refused.value > state.value:
        return f"{place}; a no would lead to a matching that is likelier to go ahead"
    if refused.matching.edges - state.matching.edges:
        return f"{place}; a no heard now lets the run match another way"
    return f"{place}; a yes makes it likelier to go ahead"


def is_reason(text: str) -> bool:
    """Whether `explain` could have said this."""
    return bool(_REASON.fullmatch(text))
