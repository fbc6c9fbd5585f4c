import json
import shutil

import pytest

import kxgym
from eval import evaluate
from tests.truth import FIXTURES, random_pool, untimed

POOLS = [random_pool(seed, 8) for seed in range(4)]


AGENTS = """
import os
class Counts:
    def act(self, state, rng):
        with open(os.environ["CALLS"], "a") as file:
            file.write("x")
"""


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
