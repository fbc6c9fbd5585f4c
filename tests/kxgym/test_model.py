from itertools import combinations

import numpy as np
import pytest

import kxgym
from kxgym import Outcomes, Problem
from kxgym.state import HiddenAnswers
from tests.truth import random_pool, single_stage_value


def test_six_pair_values_and_propositions_1_and_2(six_pairs):
    def value(*names):
        return single_stage_value(Problem(six_pairs), [six_pairs.edge(*name) for name in names])

    values = [value(), value("CD"), value("BC", "CD"), value("AB", "CD"), value("AB", "BC", "CD")]
    assert values == [7 / 8, 27 / 32, 31 / 32, 49 / 64, 63 / 64]
    assert value("CD") < value()
    assert value("AB", "BC", "CD") + value("CD") > value("AB", "CD") + value("BC", "CD")


@pytest.mark.parametrize("seed", range(4))
def test_proposition_3_asking_never_hurts_failure_aware_clearing(seed):
    pool = random_pool(seed, 5)
    refused, accepted, _ = pool.probabilities.T
    problem = Problem(pool, Outcomes(refused, accepted, (1 - refused) * accepted), "failure-aware")
    for one, other in combinations(problem.matchable, 2):
        alone = max(single_stage_value(problem, [one]), single_stage_value(problem, [other]))
        assert single_stage_value(problem, [one, other]) >= alone * (1 - 2e-6)


def test_kpd_ranges():
    pool = kxgym.load_pools("unos-like:validation")[0]
    outcomes, hard = Problem(pool, "kpd").outcomes, pool.sensitised_edges()
    for values, low, high in (
        (outcomes.p_reject, 0.25, 0.43),
        (outcomes.p_success_accept[hard], 0.2, 0.5),
        (outcomes.p_success_noquery[hard], 0, 0.2),
        (outcomes.p_success_accept[~hard], 0.9, 1),
        (outcomes.p_success_noquery[~hard], 0.8, 0.9),
    ):
        assert (values.min(), values.max()) == pytest.approx((low, high), abs=0.01)


def test_sampled_transplants_average_to_the_value():
    problem = Problem(random_pool(3, 8, 2))
    accepted = set(sorted(problem.clear().edges)[:3])
    done = [
        problem.realised(problem.clear().structures, HiddenAnswers(problem, 0, i).works(accepted)) for i in range(3000)
    ]
    assert np.mean([problem.pool.weights[edges].sum() for edges in done]) == pytest.approx(
        problem.value(accepted), rel=0.05
    )
    assert np.mean(list(map(len, done))) == pytest.approx(
        problem.transplant_chances(problem.clear(), accepted).sum(), rel=0.05
    )


def test_favour_changes_the_value_and_not_the_matching():
    pool = random_pool(1, 8)
    plain, favoured = Problem(pool, (0, 1, 1)), Problem(pool, (0, 1, 1), favour=2)
    hard = [edge for edge in plain.clear().edges if pool.sensitised_edges()[edge]]
    assert hard and favoured.clear() == plain.clear()
    assert favoured.baseline == pytest.approx(plain.baseline + 2 * pool.weights[hard].sum())
