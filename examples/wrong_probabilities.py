"""An agent that plans as if outcomes were Simple, whatever they are: how much do wrong probabilities cost?"""

from agents import Agent, make_agent
from eval import evaluate
from kxgym import State, load_pools


class Misinformed(Agent):
    deterministic = True

    def __init__(self, agent="greedy"):
        self.agent, self.believed = make_agent(agent), None

    def act(self, state, rng):
        if self.believed is None or self.believed.pool is not state.problem.pool:
            self.believed = state.problem.replace(outcomes="simple")
        return self.agent.act(State(self.believed, state.limits, state.accepted, state.rejected), rng)


if __name__ == "__main__":
    pools = load_pools("unos-like:validation")[:10]
    for line in evaluate(pools, [Misinformed(), "greedy"], budget=3, outcomes="kpd").summary:
        print(f"{line['agent']}: mean delta {line['mean']:.3f}")
