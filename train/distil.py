"""Fits a network to search data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch_geometric.utils import scatter, softmax

from agents.gnn.agent import VALUE_FLOOR, VALUE_GAIN, corrected, planned_worth
from agents.gnn.network import MASKED, Network, batch
from train.examples import Example

_BATCH = 64
_VALUE_WEIGHT, _REGRET_WEIGHT = 10, 20
# In mean edge weights. Queries whose regrets differ by less than this are taught as nearly equal.
_TEMPERATURE = 0.01


@dataclass(frozen=True)
class Fit:
    policy_loss: float
    value_loss: float
    regret: float


def losses(network: Network, examples: Sequence[Example]) -> tuple[Tensor, Tensor, Tensor]:
    """Cross-entropy with the search's preferences, the value's error, and the policy's expected regret."""
    device = network.prior.device
    graphs = batch(examples, device)
    scores = network(graphs)
    graph = torch.cat([graphs.graph, torch.arange(len(examples), device=device)])
    logits = torch.cat([scores.nodes, scores.stop])
    regrets = np.concatenate([*(e.regrets[:-1] for e in examples), *(e.regrets[-1:] for e in examples)])
    regret = torch.from_numpy(regrets).to(device)
    target = softmax((-regret / _TEMPERATURE).masked_fill(logits == MASKED, MASKED), graph)
    shifted = logits - scatter(logits.detach(), graph, 0, reduce="max")[graph]
    log_policy = shifted - scatter(shifted.exp(), graph, 0, reduce="sum").log()[graph]
    worth, weight = torch.from_numpy(np.stack([e.value for e in examples])).to(device).unbind(1)
    weight = weight / weight.sum()
    guess = planned_worth(graphs.context)
    error = VALUE_GAIN * (corrected(guess, scores.value) - worth) / (guess + VALUE_FLOOR).sqrt()
    return (
        -(weight[graph] * target * log_policy.clamp_min(-50)).sum(),
        (weight * torch.nn.functional.smooth_l1_loss(error, torch.zeros_like(error), reduction="none", beta=1.0)).sum(),
        (weight[graph] * log_policy.exp() * regret.clamp_max(0.5)).sum(),
    )


def distil(network: Network, examples: Sequence[Example], epochs: int, rate: float, rng: np.random.Generator) -> Fit:
    """The losses returned are those of the last epoch."""
    steps = -(-len(examples) // _BATCH)
    optimiser = torch.optim.AdamW(network.parameters(), rate, weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=max(20, epochs * steps), pct_start=0.1)
    totals = np.zeros(3)
    for _ in range(epochs):
        totals[:] = 0
        for part in np.array_split(rng.permutation(len(examples)), steps):
            policy, value, regret = losses(network, [examples[i] for i in part])
            optimiser.zero_grad()
            (policy + _VALUE_WEIGHT * value + _REGRET_WEIGHT * regret).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)
            optimiser.step()
            schedule.step()
            totals += (policy.item(), value.item(), regret.item())
    return Fit(*(totals / steps).tolist())
