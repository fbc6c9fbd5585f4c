import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kxgym
from agents import make_agent
from agents.prescreen.single.objective import ExactSet, SampledSet
from eval import evaluate
from kxgym import InputError, Limits, Outcomes, Problem, State, causes
from kxgym.outlook.spending import look_ahead
from kxgym.outlook.swaps import solved_swaps
from kxgym.state import HiddenAnswers
from tests.truth import World, random_pool

chances = st.sampled_from([0, 0.1, 0.3])


@given(st.integers(0, 10**6), chances, chances, st.booleans(), st.sampled_from(["max-weight", "failure-aware", "uk"]))
def test_the_posterior_equals_brute_force(seed, donor, recipient, partial, policy):
    pool, rng = random_pool(seed, 5, 1, 0.6), np.random.default_rng(seed)
    reject, accept, noquery = pool.probabilities.T
    outcomes = Outcomes(1 - 0.49 * reject, accept, 0.49 * noquery)
    problem = Problem(pool, outcomes, policy, partial_chains=partial, shared_causes=(donor, recipient))
    world, answers = World(problem, donor, recipient), rng.choice(3, pool.n_edges, p=[0.55, 0.08, 0.37])
    unasked, yes, no = (set(np.flatnonzero(answers == kind).tolist()) for kind in range(3))
    state = State(problem, Limits(99), yes, no)
    assert state.value == pytest.approx(world.value(yes, no)) == problem.value(yes, no)
    assert state.value == pytest.approx(
        sum(state.transplant_chances()[pool.edge_recipient[e]] * pool.weights[e] for e in state.matching.edges)
    )
    for edge in unasked:
        p = world.refusal(edge, yes, no)
        assert state.branches(edge)[-1][0] == pytest.approx(p) == state.outcomes.p_reject[edge]
        after = p * world.value(yes, no | {edge}) + (1 - p) * world.value(yes | {edge}, no)
        assert state.gain(edge) == pytest.approx(after - state.value, abs=1e-9)


def test_chances_before_any_answer_stay_as_given():
    pool = random_pool(0, 8)
    assert Problem(pool, "simple", shared_causes="0.2,0.3").baseline == pytest.approx(Problem(pool, "simple").baseline)


@pytest.mark.parametrize(
    "given", [(0.3, 0.3), (1, 0), (-0.1, 0), 0.2, "0.2", (0.1, 0.1, 0.1), "a,b", (float("nan"), 0)]
)
def test_bad_causes_are_refused(six_pairs, given):
    with pytest.raises(InputError, match="shared cause"):
        gymnasium.make("kxgym/PreScreen-v0", pools=six_pairs, shared_causes=given)


def test_hidden_answers_follow_the_model():
    pool = kxgym.Pool.from_edges([(*e, 1) for e in ("ab", "ac", "ba", "ca")])
    problem = Problem(pool, (0.6, 0.9, 0.3), shared_causes=(0.3, 0.1))
    hidden = [HiddenAnswers(problem, 1, episode) for episode in range(6000)]
    accepts, works = np.array([h.accepts for h in hidden]), np.array([h.works(()) for h in hidden])
    ab, ac, ba, ca = range(4)
    seen = [accepts.mean(), works.mean(), accepts[accepts[:, ab], ac].mean(), works[accepts[:, ba], ca].mean()]
    assert seen == pytest.approx([0.4, 0.3, 0.4 / 0.7, 0.3 / 0.9], abs=0.03)


def test_sampled_and_exact_values_agree():
    pool, settings = random_pool(5, 7, 1, 0.4), {"outcomes": "simple", "shared_causes": (0.25, 0.25)}
    root = State(Problem(pool, **settings))
    root = root.after(min(root.matching.edges), False)
    edges = root.candidates()[:4]
    assert SampledSet(root, 1500, 1, edges).value == pytest.approx(ExactSet(root, edges).value, rel=0.03)
    exact = evaluate(pool, ["greedy"], 4, **settings).results[0]["delta"]
    env, agent, returns = (
        gymnasium.make("kxgym/PreScreen-v0", pools=pool, budget=4, observation="graph", **settings),
        make_agent("greedy"),
        [],
    )
    for seed in range(400):
        (_, info), done = env.reset(seed=seed), False
        while not done and (edge := agent.act(env.unwrapped.state, None)) is not None:
            *_, done, _, info = env.step(list(info["edges"]).index(edge))
        returns.append(info["delta"])
    assert np.mean(returns) == pytest.approx(exact, abs=3 * np.std(returns) / 20)


def test_planners_and_observations_see_what_a_refusal_says():
    env = gymnasium.make(
        "kxgym/PreScreen-v0",
        pools=random_pool(5, 7, 1, 0.5),
        outcomes="simple",
        shared_causes=(0.2, 0.2),
        observation="graph",
    )
    env.reset(seed=0)
    root = env.unwrapped.state
    outlook = look_ahead(root, solved_swaps(root))
    assert outlook.plan.gain == pytest.approx([root.gain(edge) for edge in outlook.edges])
    assert outlook.plan.reject == pytest.approx([root.after(e, False).value - root.value for e in outlook.edges])
    observation, *_, info = env.step(0)
    state, shown = env.unwrapped.state, observation["edges"][:, env.unwrapped.columns["edges"].index("p_reject")]
    expected = {
        slot: state.refusal(e) for slot, e in enumerate(info["edges"].tolist()) if e >= 0 and e not in state.asked
    }
    assert shown[list(expected)] == pytest.approx(list(expected.values())) and len(set(expected.values())) > 1


def test_a_long_sheet_of_refusals(monkeypatch):
    pool = kxgym.saidman(60, 2)
    refused = np.random.default_rng(0).choice(pool.n_edges, 120, replace=False)
    problem = Problem(pool, shared_causes=(0.2, 0.2))
    assert 0 < problem.value(rejected=refused) < Problem(pool).value(rejected=refused)
    monkeypatch.setattr(causes, "_MOST_TIED", 2)
    with pytest.raises(kxgym.LimitError, match="too many refusals"):
        problem.replace(shared_causes=(0.2, 0.1)).value(rejected=refused)
