import json
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
import torch

import kxgym
from agents import make_agent
from agents.gnn.agent import infer
from agents.gnn.checkpoint import load_policy
from agents.gnn.graph_network import GraphNetwork, GraphShape
from agents.gnn.policy import Scorer
from kxgym import InputError
from kxgym.outlook.features import askable_view
from kxgym.outlook.spending import look_ahead
from kxgym.outlook.swaps import solved_swaps
from tests.truth import FIXTURES, random_pool
from train import settings, trainer
from train.curriculum import split_pools
from train.distil import distil, graph_losses
from train.graph_examples import load_graph_shard
from train.settings import Settings
from train.trainer import Trainer


@pytest.fixture
def runs(tmp_path):
    for day in range(1, 7):
        kxgym.write_pool(random_pool(day, 9, 1, 0.25), tmp_path / f"runs/{'zyxwvu'[day - 1]}-2024-03-0{day}.json")
    return tmp_path / "runs"


def weights(folder):
    return json.loads((folder / "policy.json").read_text())["sha256"]


def test_users_runs_are_split_by_date(runs):
    split = split_pools(Settings(pools=(str(runs),)))
    assert [[pool.name[0] for pool in part] for part in (split.train, split.validation, split.test)] == [
        list("zyxw"),
        ["v"],
        ["u"],
    ]


def test_a_killed_run_resumes_to_the_same_weights(command, runs, tmp_path):
    words = ["--preset", "tiny", "--pools", str(runs), "--budget", "3", "--jobs", "1"]
    status, whole, _ = command("train", *words, "--out", tmp_path / "whole", "--json")
    assert status == 0
    assert [row["agent"] for row in whole["summary"]] == ["greedy", "random", "single-greedy", "gnn", "gnn-fast"]
    assert (tmp_path / "whole/curve.png").exists() and list((tmp_path / "whole/tensorboard").iterdir())
    process = subprocess.Popen(
        [sys.executable, "-m", "train", *words, "--out", tmp_path / "killed"], stderr=subprocess.DEVNULL
    )
    while process.poll() is None and not (tmp_path / "killed/data/0000.safetensors").exists():
        time.sleep(0.01)
    process.kill()
    assert process.wait() < 0
    assert command("train", *words, "--out", tmp_path / "killed")[0] == 2
    assert command("train", "--out", tmp_path / "killed", "--resume", "--seed", 5)[0] == 2
    kxgym.write_pool(random_pool(9), late := runs / "t-2024-03-09.json")
    assert "pools have changed" in command("train", "--out", tmp_path / "killed", "--resume")[2]
    late.unlink()
    status, resumed, _ = command("train", "--out", tmp_path / "killed", "--resume", "--jobs", 1, "--json")
    assert (status, resumed["history"]) == (0, whole["history"])
    assert weights(tmp_path / "killed") == weights(tmp_path / "whole")
    assert make_agent(f"gnn-fast:{tmp_path / 'whole'}").gains == "estimated"


@pytest.mark.parametrize("words", [("--method", "ppo", "--init", "gnn", "--budget", 3), ("--env", "query-commit")])
def test_ppo(command, runs, tmp_path, words):
    status, found, _ = command(
        "train", "--preset", "tiny", "--pools", runs, *words, "--out", tmp_path / "out", "--jobs", 1, "--json"
    )
    assert status == 0 and found["history"][-1]["training"]["gnn/approx_kl"] > 0


def test_ppo_and_the_agent_get_the_same_scores_from_a_network():
    env, network = gymnasium.make("kxgym/PreScreen-v0", pools="unos-like:validation"), make_agent("gnn").network
    env.reset(seed=0)
    observation = {name: torch.as_tensor(array)[None] for name, array in env.step(0)[0].items()}
    state = env.unwrapped.state
    scores = infer(network, [askable_view(look_ahead(state, solved_swaps(state)))]).nodes.tolist()
    padded = Scorer(env.observation_space, network=network)(observation)[0]
    assert observation["present"].sum() > len(scores) > 1
    assert padded[: len(scores)].tolist() == pytest.approx(scores, abs=1e-4)


def test_version_1_run_opens_and_resumes(command, tmp_path):
    shutil.copytree(FIXTURES / "run-v1", tmp_path / "run")
    status, found, _ = command("train", "--out", tmp_path / "run", "--resume", "--jobs", 1, "--json")
    assert status == 0 and len(found["history"]) == 3


@pytest.mark.parametrize("method", ["search", "ppo"])
def test_the_graph_network_trains_and_resumes_to_the_same_weights(command, runs, tmp_path, monkeypatch, method):
    words = [
        "--observation",
        "graph",
        "--method",
        method,
        "--preset",
        "tiny",
        "--pools",
        runs,
        "--budget",
        3,
        "--jobs",
        1,
    ]
    status, whole, _ = command("train", *words, "--out", tmp_path / "whole", "--json")
    assert status == 0 and whole["summary"][-1]["agent"] == "gnn-graph"
    learn = Trainer._learn

    def stopped(self, number, executor):
        return learn(self, number, executor) if number < 2 else signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr(Trainer, "_learn", stopped)
        assert command("train", *words, "--out", tmp_path / "stopped")[0] == 130
    assert (
        command("train", "--out", tmp_path / "stopped", "--resume", "--jobs", 1, "--json")[1]["history"]
        == whole["history"]
    )
    assert weights(tmp_path / "stopped") == weights(tmp_path / "whole")
    assert make_agent(f"gnn-graph:{tmp_path / 'whole'}").network.shape.message_passing
    with pytest.raises(InputError, match="for gnn-graph"):
        make_agent(f"gnn:{tmp_path / 'whole'}")


def test_version_1_graph_data_opens_and_can_be_fitted():
    examples, network = load_graph_shard(FIXTURES / "graph-data-v1.safetensors"), GraphNetwork(GraphShape(16, 8, 1))
    before = graph_losses(network, examples)[0].item()
    assert distil(network, examples, 30, 1e-2, np.random.default_rng(0)).policy_loss < before


def test_a_broad_run_leaves_the_usual_network_alone_and_can_be_fine_tuned(command, runs, tmp_path, monkeypatch):
    tiny = settings.PRESETS["tiny"]
    monkeypatch.setitem(settings.PRESETS, "broad", replace(tiny, rounds=(settings.Round(1, (2,), 1),), abroad=True))
    monkeypatch.setattr(trainer, "SHARD_EPISODES", 4)
    monkeypatch.setattr(trainer, "RIVALS", {"prescreen": ("greedy",)})
    words = ["--jobs", 1, "--budget", 3]
    assert command("train", *words, "--preset", "broad", "--init", "gnn-1.0", "--out", tmp_path / "broad")[0] == 0
    first, broad = (load_policy(source)[0] for source in ("gnn-1.0", tmp_path / "broad"))
    assert all(torch.equal(tensor, broad.usual.state_dict()[name]) for name, tensor in first.state_dict().items())
    assert not torch.equal(first.prior, broad.prior)
    words += ["--preset", "tiny", "--init", "gnn", "--outcomes", "0.9,1,0.1", "--pools", runs]
    assert command("train", *words, "--out", tmp_path / "mine")[0] == 0
    assert load_policy(tmp_path / "mine")[0].shape == replace(broad.shape, two_experts=False)
