import pytest

from eval.bench.rivals import Pief
from kxgym import LimitError, saidman
from tests.truth import ROOT


def test_benchmark_checks_its_answers(command, monkeypatch):
    status, found, _ = command("eval", "bench", "--only", "tied", "--limit", 1, "--json")
    assert (status, [row["name"] for row in found["benchmarks"]]) == (0, ["kxgym", "PICEF on SCIP"])
    monkeypatch.setattr("eval.bench.rivals.Picef.weight", lambda *_: -1)
    assert "found -1" in command("eval", "bench", "--only", "tied", "--limit", 1)[2]


def test_the_graph_observation_is_timed_beside_a_baseline(command, monkeypatch):
    for name in ("_GRAPH", "_DEFAULT", "_TURNS_PER_POOL"):
        monkeypatch.setattr(f"eval.bench.steps.{name}", 1)
    rows = command("eval", "bench", "--only", "graph", "--limit", 1, "--baseline", ROOT, "--json")[1]["benchmarks"]
    assert [row["count"] for row in rows] == [10] * 3 and rows[0]["times_ours"] == 1


def test_rules_and_ties_are_measured_on_any_pool(command, six_file, monkeypatch):
    monkeypatch.setattr("eval.bench.rules._TIE_BREAKS", 3)
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    rows = command("eval", "bench", "--only", "uk", "ties", "--pools", six_file, "--json")[1]["benchmarks"]
    assert [row["name"] for row in rows[:2]] == ["cold solve, kxgym", "re-solve, kxgym"]
    assert rows[-1]["note"].endswith("at worst 0% apart")


def test_long_cycles_are_timed_beside_each_formulation_and_a_slow_one_is_stopped(command, six_pairs, monkeypatch):
    monkeypatch.setattr("eval.bench.cycles.held_out_pools", lambda _: [six_pairs])
    rows = command("eval", "bench", "--only", "cycles", "--json")[1]["benchmarks"]
    assert {row["name"].split()[4] for row in rows} == {"kxgym", "PIEF", "HPIEF", "PICEF"}
    assert len(rows) == 12 and not any("note" in row for row in rows)
    with pytest.raises(LimitError):
        Pief(saidman(30), cycle_cap=4).weight(seconds=0.001)
