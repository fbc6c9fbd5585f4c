import pytest

from agents import make_agent
from eval import evaluate
from kxgym import InputError, Limits, Problem, State, write_pool
from tests.truth import random_pool, single_stage_value


@pytest.mark.parametrize(
    "true, believed, weights",
    [
        ({"outcomes": "pool"}, {"outcomes": "simple"}, "random"),
        ({"policy": "uk"}, {"policy": "max-weight"}, "random"),
        ({"chain_cap": 2}, {"policy": "uk"}, "random"),
        ({}, {"ties": 3}, "unit"),
    ],
)
def test_agents_plan_by_their_belief_and_are_scored_by_the_truth(true, believed, weights):
    lost = 0
    for seed in range(6):
        problem = Problem(pool := random_pool(seed, 8, weights=weights), **true)
        mind = State(Problem(pool, **(true | {"chain_cap": problem.rules.chain_cap} | believed)), Limits(1))
        expected = single_stage_value(problem, make_agent("single-greedy").select(mind, None))
        for row in evaluate(pool, ["greedy", "single-greedy"], 1, believes=believed, **true).results:
            assert (row["baseline"], row["value"]) == pytest.approx((problem.baseline, expected))
        lost += evaluate(pool, ["greedy"], 1, **true).results[0]["value"] - expected
    assert lost > 0.1


def test_the_flag_and_the_report(command, tmp_path):
    write_pool(pool := random_pool(0, 8), path := tmp_path / "pool.json")
    words = (
        "--pools",
        path,
        "--agents",
        "greedy,none",
        "--budget",
        3,
        "--outcomes",
        "simple",
        "--shared-causes",
        "0.2,0.2",
    )
    words += ("--out", tmp_path / "out", "--json", "--believes")
    status, found, _ = command("eval", *words, "outcomes=0.3,0.9,0.6", "shared_causes=0,0", "ties=3")
    believes = {"outcomes": (0.3, 0.9, 0.6), "shared_causes": (0, 0), "ties": 3}
    same = evaluate(pool, ["greedy"], 3, outcomes="simple", shared_causes=(0.2, 0.2), believes=believes)
    assert status == 0 and found["results"][0]["value"] == same.results[0]["value"]
    page = (tmp_path / "out/report.html").read_text()
    for part in (
        "Δ (delta) is",
        "20% of donors suit nobody",
        "The agents believe instead",
        "30% are refused",
        "A dot plot",
    ):
        assert part in page
    for word, message in (
        ("ties=4", "other believes"),
        ("tie=3", "NAME=VALUE"),
        ("ties=x", "whole number"),
        ("policy=x", "unknown policy"),
    ):
        status, _, err = command("eval", *words, word)
        assert status == 2 and message in err


def test_wrong_beliefs_are_refused_before_the_work(six_pairs):
    for believes, more in (
        ({"tie": 1}, {}),
        ({"outcomes": "kpd"}, {}),
        ("ties=1", {}),
        ({"ties": 1}, {"env": "crossmatch"}),
    ):
        with pytest.raises(InputError):
            evaluate(six_pairs, ["none"], 1, believes=believes, **more)
