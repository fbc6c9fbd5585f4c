"""Your own PyTorch Geometric encoder in `GraphPolicy`. It gets a batch of graphs, and returns a row for each node."""

import gymnasium
import torch
from sb3_contrib import MaskablePPO
from torch_geometric.nn import GINEConv

import agents
from eval import evaluate
from kxgym import load_pools


class BothWays(torch.nn.Module):
    """Passes messages along the edges and against them."""

    def __init__(self, width=16, layers=2):
        super().__init__()
        self.vertices, self.edges = torch.nn.LazyLinear(width), torch.nn.LazyLinear(width)
        self.convolutions = torch.nn.ModuleList(
            GINEConv(torch.nn.Linear(width, width), aggr="max") for _ in range(2 * layers)
        )

    def forward(self, data):
        x, edges = self.vertices(data.x), self.edges(data.edge_attr)
        for depth, convolution in enumerate(self.convolutions):
            x = x + convolution(x, data.edge_index.flip(0) if depth % 2 else data.edge_index, edges).relu()
        return x


env = gymnasium.make("kxgym/PreScreen-v0", observation="graph")
options = {"policy_kwargs": {"encoder": BothWays()}, "n_steps": 256, "n_epochs": 2, "seed": 0}
model = MaskablePPO(agents.GraphPolicy, env, **options).learn(256)

pools = load_pools("unos-like:validation")[:5]
for line in evaluate(pools, [model, "greedy"], budget=10, episodes=2).summary:
    print(f"{line['agent']}: mean delta {line['mean']:.3f}")
