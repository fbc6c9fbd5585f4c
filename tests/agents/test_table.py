import pytest

from agents import make_agent
from kxgym import InputError


@pytest.mark.parametrize(
    "spec",
    [
        "gredy",
        "greedy:depth=2",
        "mcts:simulations=0",
        "gnn-mcts:simulations=0",
        "gnn-mcts:seconds=0",
        "lookahead:effort=9",
        "no_such.py:A",
        "json:Nothing",
        "gnn:no/run",
    ],
)
def test_bad_names(spec):
    with pytest.raises(InputError):
        make_agent(spec)
