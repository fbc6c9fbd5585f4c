"""Fits a network to search data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import smooth_l1_loss
from torch.optim.lr_scheduler import OneCycleLR
from torch_geometric.utils import scatter, softmax

from agents.gnn.agent import VALUE_FLOOR, VALUE_GAIN, corrected, planned_worth
from agents.gnn.graph_network import GraphNetwork, batch_contracted
from agents.gnn.network import MASKED, NO_STOP, Network, batch, stakes
from train.examples import Example
from train.graph_examples import GraphExample

_BATCH, _GRAPH_BATCH = 64, 192
_FORESIGHT_WEIGHT = 1.0
_VALUE_WEIGHT, _REGRET_WEIGHT = 10, 20
# In mean edge weights. Queries whose regrets differ by less than this are taught as nearly equal.
_TEMPERATURE, _GRAPH_TEMPERATURE = 0.01, 0.02


@dataclass(frozen=True)
class Fit:
    policy_loss: float
    value_loss: float
    regret: float


def _choice_losses(
    logits: Tensor,
    owner: Tensor,
    examples: Sequence[Example | GraphExample],
    temperature: float,
    stake: Tensor | None = None,
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Cross-entropy with the teacher's preferences and the expected regret; and each example's worth and weight.

    `logits` are the queries', which belong to the examples in `owner`, and then each STOP's.
    """
    device = logits.device
    graph = torch.cat([owner, torch.arange(len(examples), device=device)])
    regrets = np.concatenate([*(e.regrets[:-1] for e in examples), *(e.regrets[-1:] for e in examples)])
    regret = torch.from_numpy(regrets).to(device)
    regret = regret if stake is None else regret / stake[graph]
    target = softmax((-regret / temperature).masked_fill((logits == MASKED) | (logits == NO_STOP), MASKED), graph)
    shifted = logits - scatter(logits.detach(), graph, 0, reduce="max")[graph]
    log_policy = shifted - scatter(shifted.exp(), graph, 0, reduce="sum").log()[graph]
    worth, weight = torch.from_numpy(np.stack([e.value for e in examples])).to(device).unbind(1)
    weight = weight / weight.sum()
    entropy = -(weight[graph] * target * log_policy.clamp_min(-50)).sum()
    return entropy, (weight[graph] * log_policy.exp() * regret.clamp_max(0.5)).sum(), worth, weight


def graph_losses(network: GraphNetwork, examples: Sequence[GraphExample]) -> tuple[Tensor, Tensor, Tensor]:
    """As `losses`. The value's error includes that in what each answer brings, which teaches it the replacements."""
    graphs = batch_contracted([example.graph for example in examples], next(network.parameters()).device)
    scores, owner = network(graphs), graphs.query_graph
    logits = torch.cat([scores.queries, scores.stop])
    entropy, regret, worth, weight = _choice_losses(logits, owner, examples, _GRAPH_TEMPERATURE)
    foreseen = torch.from_numpy(np.concatenate([example.foreseen for example in examples])).to(owner.device)
    missed = smooth_l1_loss(scores.foreseen, foreseen, reduction="none", beta=0.1).sum(1)
    error = scatter(missed, owner, 0, len(examples), "mean") + 0.3 * smooth_l1_loss(
        scores.value, worth, reduction="none"
    )
    return entropy, _FORESIGHT_WEIGHT * (weight * error).sum(), regret


def losses(network: Network, examples: Sequence[Example]) -> tuple[Tensor, Tensor, Tensor]:
    """Cross-entropy with the search's preferences, the value's error, and the policy's expected regret."""
    graphs = batch(examples, network.prior.device)
    scores = network(graphs)
    logits = torch.cat([scores.nodes, scores.stop])
    stake = stakes(graphs.context, network.shape)
    entropy, regret, worth, weight = _choice_losses(logits, graphs.graph, examples, _TEMPERATURE, stake)
    guess = planned_worth(graphs.context)
    error = (
        VALUE_GAIN * (corrected(guess, scores.value, stake) - worth) / (stake * (guess + VALUE_FLOOR * stake)).sqrt()
    )
    return entropy, (weight * smooth_l1_loss(error, torch.zeros_like(error), reduction="none")).sum(), regret


def distil(
    network: Network | GraphNetwork, examples: Sequence[Any], epochs: int, rate: float, rng: np.random.Generator
) -> Fit:
    """The losses returned are those of the last epoch."""
    measure: Any = graph_losses if isinstance(network, GraphNetwork) else losses
    steps = -(-len(examples) // (_GRAPH_BATCH if isinstance(network, GraphNetwork) else _BATCH))
    # Muon, for the graph network's hidden matrices, reaches a lower loss than AdamW in the same steps.
    hidden = [p for p in network.parameters() if measure is graph_losses and p.ndim == 2 and min(p.shape) >= 16]
    others = [p for p in network.parameters() if not any(p is matrix for matrix in hidden)]
    optimisers: list[torch.optim.Optimizer] = [torch.optim.AdamW(others, rate, weight_decay=0.05, fused=True)]
    if hidden:
        optimisers.append(torch.optim.Muon(hidden, rate, weight_decay=0.05, adjust_lr_fn="match_rms_adamw"))
    cycle = partial(OneCycleLR, max_lr=rate, total_steps=max(20, epochs * steps), pct_start=0.1)
    schedules = [cycle(optimiser, cycle_momentum=not place) for place, optimiser in enumerate(optimisers)]
    totals = np.zeros(3)
    for _ in range(epochs):
        totals[:] = 0
        for part in np.array_split(rng.permutation(len(examples)), steps):
            policy, value, regret = measure(network, [examples[i] for i in part])
            network.zero_grad()
            (policy + _VALUE_WEIGHT * value + _REGRET_WEIGHT * regret).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)
            for optimiser, schedule in zip(optimisers, schedules, strict=True):
                optimiser.step()
                schedule.step()
            totals += (policy.item(), value.item(), regret.item())
    return Fit(*(totals / steps).tolist())
