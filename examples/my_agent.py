"""Your own agent. Run this file, or: python -m eval --agents greedy,examples/my_agent.py:Heaviest"""

from agents import Agent
from eval import evaluate
from kxgym import load_pools


class Heaviest(Agent):
    """Asks about the heaviest matched edge whose answer would help."""

    deterministic = True

    def act(self, state, rng):
        helpful = [edge for edge in state.candidates() if state.gain(edge) > 0]
        return max(helpful, key=lambda edge: state.problem.pool.weights[edge], default=None)


if __name__ == "__main__":
    pools = load_pools("unos-like:validation")[:10]
    for line in evaluate(pools, [Heaviest(), "greedy"], budget=3).summary:
        print(f"{line['agent']}: mean delta {line['mean']:.3f}")
