import pytest

import kxgym
from agents import make_agent
from eval import evaluate
from tests.truth import random_pool, single_stage_value

POOLS = [random_pool(seed, 8) for seed in range(4)]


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
