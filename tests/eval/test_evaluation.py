import json
import os
import shutil
import signal
import time

import numpy as np
import pytest

import kxgym
from agents import make_agent
from eval import evaluate
from eval.executor import Executor
from eval.reports.statistics import summarise
from tests.truth import FIXTURES, ROOT, random_pool, single_stage_value

POOLS = [random_pool(seed, 8) for seed in range(4)]
AGENTS = """
import os
class Raises:
    def act(self, state, rng):
        print("chatter")
        return min(state.matching.edges) if not state.asked else 1 / 0
class Repeats:
    def act(self, state, rng):
        return 0
class Counts:
    def act(self, state, rng):
        with open(os.environ["CALLS"], "a") as file:
            file.write("x")
"""


def untimed(rows):
    return [{key: value for key, value in row.items() if not key.startswith("seconds")} for row in rows]


@pytest.mark.parametrize("name", ["greedy", "single-greedy"])
def test_low_variance_estimate_agrees_with_exact(name):
    sampled = make_agent(name)
    sampled.deterministic = False
    exact, estimate = evaluate(POOLS[:1], [name, sampled], 4, episodes=400).results
    assert (exact["exact"], exact["stderr"], estimate["exact"]) == (True, 0, False)
    assert abs(estimate["delta"] - exact["delta"]) < 3.5 * estimate["stderr"] < 0.1 * exact["delta"]
    assert estimate["transplants"] == pytest.approx(exact["transplants"], rel=0.05)


def test_the_control_variate_takes_out_noise_and_adds_no_bias():
    sampled, pools = make_agent("greedy"), kxgym.load_pools("unos-like:validation")[:4]
    sampled.deterministic = False
    exact = evaluate(pools, ["greedy"], 5, outcomes="kpd").results
    plain, steady = (
        evaluate(pools, [sampled], 5, outcomes="kpd", episodes=40, control_variate=on).results for on in (False, True)
    )
    for truth, noisy, row in zip(exact, plain, steady, strict=True):
        assert row["plain_delta"] == pytest.approx(noisy["delta"])
        assert abs(row["delta"] - truth["delta"]) < 3.5 * row["stderr"]
    assert sum(row["stderr"] for row in steady) < 0.6 * sum(row["stderr"] for row in plain)
    with pytest.raises(kxgym.InputError, match="no control variate"):
        evaluate(pools, env="crossmatch", control_variate=True)


def test_bounds(six_pairs):
    everything, omniscient, optimal = evaluate(
        [six_pairs], ["ask-all", "omniscient", "optimal"], 5, episodes=1500
    ).results
    truth = single_stage_value(kxgym.Problem(six_pairs), range(8))
    for row in (everything, omniscient):
        assert abs(row["value"] - truth) < 3.5 * row["value_stderr"]
    assert optimal["value"] <= truth


def test_summary():
    deltas = {"a": [0.1, 0.2, 0.6, None], "b": [0.2, 0.3, 0.7, None]}
    rows = [{"pool": i, "agent": a, "budget": 1, "delta": d} for a in deltas for i, d in enumerate(deltas[a])]
    a, b = summarise(rows, "delta", "a")
    assert (a["pools"], a["zero_baseline"], a["mean"], a["p50"]) == (3, 1, pytest.approx(0.3), 0.2)
    assert a["low"] < 0.3 < a["high"]
    assert [b["difference_low"], b["difference_high"], b["ratio"]] == pytest.approx([0.1, 0.1, 4 / 3])


def test_a_zero_baseline_is_set_aside(command, tmp_path):
    kxgym.write_pool(kxgym.Pool.from_edges([("a", "b", 1)]), path := tmp_path / "<b>empty.json")
    status, found, _ = command(
        "eval", "--pools", path, "--agents", "greedy,random", "--out", tmp_path / "out", "--json"
    )
    assert (status, found["results"][0]["delta"], found["summary"][0]["zero_baseline"]) == (0, None, 1)
    assert "&lt;b&gt;empty" in (page := (tmp_path / "out/report.html").read_text()) and "<b>" not in page


def test_jobs_give_identical_results():
    one, two = (evaluate(POOLS, ["random", "mcts:simulations=20", "greedy"], [2, 6], jobs=jobs) for jobs in (1, 2))
    assert untimed(one.results) == untimed(two.results)


def test_a_failing_agent_costs_only_its_own_rows(command, six_file, tmp_path):
    (file := tmp_path / "mine.py").write_text(AGENTS)
    status, found, err = command(
        "eval", "--pools", six_file, "--agents", f"greedy,{file}:Raises,{file}:Repeats", "--jobs", 1, "--json"
    )
    assert status == 1 and found["results"][0]["value"] > 0.875
    assert (
        "six.csv, budget 10, step 2: the agent raised ZeroDivisionError" in err and "step 2: illegal edge A to B" in err
    )


def test_resume_does_only_what_is_missing(tmp_path, monkeypatch):
    (file := tmp_path / "mine.py").write_text(AGENTS)
    monkeypatch.setenv("CALLS", str(calls := tmp_path / "calls"))
    settings = {"episodes": 1, "out": tmp_path / "out"}
    first = evaluate(POOLS, [f"{file}:Counts"], **settings)
    journal = tmp_path / "out/journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    assert untimed(evaluate(POOLS, [f"{file}:Counts"], **settings).results) == untimed(first.results)
    assert len(calls.read_text()) == 5
    with pytest.raises(kxgym.InputError, match="other seed, outcomes"):
        evaluate(POOLS, [f"{file}:Counts"], seed=1, outcomes="kpd", **settings)


def test_version_1_results_resume(tmp_path):
    shutil.copytree(FIXTURES / "evaluation-v1", tmp_path / "out")
    stored = json.loads((tmp_path / "out/results.json").read_text())
    assert evaluate(FIXTURES / "pool-v1.json", ["greedy"], 2, out=tmp_path / "out").results == stored["results"]


def slow_square(number):
    time.sleep(0.1)
    return number**2, os.getpid()


def test_cluster_gives_local_results_though_a_worker_dies(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **quiet) as cluster:
        local, remote = (
            evaluate(POOLS, ["random", "greedy"], 6, cluster=at) for at in (None, cluster.scheduler_address)
        )
        assert untimed(local.results) == untimed(remote.results)
        with Executor(cluster=cluster.scheduler_address) as executor:
            found = {}
            for place, (square, worker) in executor.completed(slow_square, range(30)):
                if len(found) == 3:
                    os.kill(worker, signal.SIGKILL)
                found[place] = square
    assert found == {i: i**2 for i in range(30)}


@pytest.mark.parametrize("name", ["unos-iiab", "few-queries"])
def test_reproductions_run(command, name):
    status, found, _ = command("eval", "reproduce", name, "--limit", 1, "--jobs", 1, "--json")
    assert status == 0 and found["cells"]
    assert all(np.isfinite([cell["paper"], cell["ours"]]).all() and cell["name"] for cell in found["cells"])


def test_benchmark_checks_its_answers(command, monkeypatch):
    status, found, _ = command("eval", "bench", "--only", "tied", "--limit", 1, "--json")
    assert (status, [row["name"] for row in found["benchmarks"]]) == (0, ["kxgym", "PICEF on SCIP"])
    monkeypatch.setattr("eval.bench.rivals.Picef.weight", lambda *_: -1)
    assert "found -1" in command("eval", "bench", "--only", "tied", "--limit", 1)[2]
