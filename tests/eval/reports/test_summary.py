import pytest

import kxgym
from eval.reports.statistics import summarise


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
