import os
import signal
import time

import pytest

from eval import evaluate
from eval.executor import Executor
from tests.truth import ROOT, random_pool, untimed

POOLS = [random_pool(seed, 8) for seed in range(4)]


AGENTS = """
class Raises:
    def act(self, state, rng):
        print("chatter")
        return min(state.matching.edges) if not state.asked else 1 / 0
class Repeats:
    def act(self, state, rng):
        return 0
"""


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
