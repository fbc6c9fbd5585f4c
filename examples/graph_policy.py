"""Train a graph policy, save it, and score it beside the baselines. More steps give a stronger one."""

import gymnasium
from sb3_contrib import MaskablePPO

import agents
from eval import evaluate
from kxgym import load_pools

env = gymnasium.make("kxgym/PreScreen-v0", observation="graph")
model = MaskablePPO(agents.GraphPolicy, env, n_steps=512, n_epochs=3, seed=0).learn(1024)
model.save("mine.zip")  # for: kxgym eval --agents greedy,sb3:mine.zip

pools = load_pools("unos-like:validation")[:10]
for line in evaluate(pools, [model, "greedy", "gnn"], budget=10, episodes=2).summary:
    print(f"{line['agent']}: mean delta {line['mean']:.3f}")
