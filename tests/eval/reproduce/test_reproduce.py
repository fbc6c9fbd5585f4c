import numpy as np
import pytest


@pytest.mark.parametrize("name", ["unos-iiab", "few-queries", "potentials"])
def test_reproductions_run(command, name):
    status, found, _ = command("eval", "reproduce", name, "--limit", 1, "--jobs", 1, "--json")
    assert status == 0 and found["cells"]
    assert all(np.isfinite([cell["paper"], cell["ours"]]).all() and cell["name"] for cell in found["cells"])


def cells_of(command, name, *words):
    status, found, _ = command("eval", "reproduce", name, "--limit", 1, "--seed", 2**70, "--jobs", 1, "--json", *words)
    assert status == 0
    return {cell["name"]: cell["ours"] for cell in found["cells"]}


def test_one_exchange_for_two_organs_matches_more(command, monkeypatch):
    monkeypatch.setattr("eval.reproduce.thesis._COMBINED_GAINS", {0.7: 18.78})
    assert cells_of(command, "multi-organ")["f0.7-matches"] > 0


def test_split_markets_lose_more_than_either_alone(command, monkeypatch, tmp_path):
    for name, value in {"MARKETS": ("abstract",), "SHARES": (0.0, 0.5, 1.0), "_BOUNDED": {100: 0.059}}.items():
        monkeypatch.setattr(f"eval.reproduce.thesis.{name}", value)
        monkeypatch.setattr(f"eval.reproduce.plots.{name}", value, raising=False)
    loss = cells_of(command, "competing", "--plot", tmp_path / "loss.png")
    assert loss["abstract-overlap0-greedy0.5"] > max(loss["m100-greedy-above"], loss["m100-patient-below"])
    assert (tmp_path / "loss.png").read_bytes().startswith(b"\x89PNG")


def test_a_higher_threshold_never_matches_fewer(command, monkeypatch, tmp_path):
    for module in ("thesis", "plots"):
        monkeypatch.setattr(f"eval.reproduce.{module}.SIZES", (10, 20))
    found = cells_of(command, "representation", "--plot", tmp_path / "bits.svg")
    shares = [found[f"pairs20-t{t}"] for t in range(6)]
    assert shares == sorted(shares) and shares[0] < shares[-1] <= 1 and 0 < found["pairs20-k"] < 20
    assert command("eval", "reproduce", "representation", "--plot", tmp_path / "bits.svg")[0] == 2
