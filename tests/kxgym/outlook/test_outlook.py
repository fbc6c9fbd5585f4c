"""The planners' view of a state, against what the solver and the model say."""

import doctest
import subprocess
import sys

import numpy as np
import pytest

import kxgym
import kxgym.outlook
from kxgym import Limits, Problem, State
from kxgym.outlook.features import LINK_TYPES, NODE_FEATURES, view_of
from kxgym.outlook.repair import repaired_swaps
from kxgym.outlook.spending import look_ahead
from kxgym.outlook.swaps import solved_swaps
from tests.truth import ROOT, random_pool


def midway(seed, budget, **rules):
    problem = Problem(random_pool(seed, 14, 2, 0.2), **({"chain_cap": 6, "partial_chains": seed % 2 == 0} | rules))
    edges = sorted(problem.clear().edges)
    return State(problem, Limits(budget), edges[:1], edges[1:2])


def edges_after(state, swap):
    kept = [s for s in state.matching.structures if s not in swap.dropped] + list(swap.added)
    return [edge for structure in kept for edge in structure]


@pytest.mark.parametrize("seed", range(10))
def test_the_last_query_is_worth_its_exact_gain(seed):
    state = midway(seed, 3)
    outlook = look_ahead(state, solved_swaps(state))
    for column in (outlook.plan.gain, outlook.plan.worth):
        assert column == pytest.approx([state.gain(edge) for edge in outlook.edges])


@pytest.mark.parametrize("policy", ["max-weight", "failure-aware", "weighted-fair"])
@pytest.mark.parametrize(("cycle_cap", "chain_cap"), [(2, 0), (3, 1), (3, 4), (4, 2), (2, 12)])
def test_guessed_swaps_are_feasible(cycle_cap, chain_cap, policy):
    for seed in range(8):
        state = midway(seed, 5, cycle_cap=cycle_cap, chain_cap=chain_cap, policy=policy)
        problem, (source, target) = state.problem, state.problem.ends
        for edge, swap in repaired_swaps(state).items():
            used = edges_after(state, swap)
            assert edge not in used and state.rejected.isdisjoint(used)
            assert len({source[e] for e in used}) == len({target[e] for e in used}) == len(used)
            for structure in swap.added:
                chain = problem.is_chain(structure)
                assert len(structure) <= (chain_cap if chain else cycle_cap)
                assert [target[e] for e in structure[:-1]] == [source[e] for e in structure[1:]]
                assert chain or target[structure[-1]] == source[structure[0]]


@pytest.mark.parametrize("many_ndds", [False, True])
def test_most_guessed_swaps_weigh_as_much_as_the_solvers(many_ndds):
    graphs = [kxgym.erdos_renyi(128, 0.02, seed=seed) for seed in range(3)]
    right = []
    for pool in graphs if many_ndds else kxgym.load_pools("unos-like:validation")[:12]:
        state = State(Problem(pool))
        for edge, swap in repaired_swaps(state).items():
            best = state.after(edge, False).matching.weight
            right.append(pool.weights[edges_after(state, swap)].sum() == pytest.approx(best))
    assert np.mean(right) > 0.7


@pytest.mark.parametrize("seed", range(10))
def test_features_and_links_mean_what_they_are_called(seed):
    state = midway(seed, 6)
    swaps, problem = solved_swaps(state), state.problem
    view = view_of(look_ahead(state, swaps))
    links = {(view.edges[a], view.edges[b], LINK_TYPES[kind]) for a, b, kind in view.links.T}
    assert set(view.edges) == state.matching.edges.union(*(edges_after(state, swap) for swap in swaps.values()))

    def vertices(edge):
        return {end[e] for s in swaps[edge].dropped + swaps[edge].added for e in s for end in problem.ends}

    for edge, row in zip(view.edges, view.nodes, strict=True):
        named = dict(zip(NODE_FEATURES, row.tolist(), strict=True))
        flags = [edge in state.matching.edges, edge in state.accepted, edge in swaps]
        assert [named["matched"], named["accepted"], named["askable"]] == flags
        if edge not in swaps:
            continue
        accepted, others = state.after(edge, True), [other for other in swaps if other != edge]
        gains = [max(accepted.gain(other), 0) for other in others]
        expected = {
            "gain": 4 * state.gain(edge),
            "added_value": problem.expected(swaps[edge].added, state.accepted),
            "dropped_value": problem.expected(swaps[edge].dropped, state.accepted),
            "best_after_accept": 4 * max(gains, default=0),
            "helps": 4 * (sum(gains) - sum(max(state.gain(other), 0) for other in others)),
        }
        assert {name: named[name] * view.scale for name in expected} == pytest.approx(expected, rel=1e-4, abs=1e-4)
        for other in others:
            assert bool({(edge, other, "rival"), (edge, other, "beside")} & links) == bool(
                vertices(edge) & vertices(other)
            )
        for structure in swaps[edge].added:
            assert all((edge, new, "brings") in links and (new, edge, "brought_by") in links for new in structure)


def test_the_worked_example():
    assert doctest.testmod(kxgym.outlook) == (0, 8)


def test_a_ctrl_c_in_compiled_code_does_not_crash_python():
    code = """if True:
        import signal, agents, kxgym
        state = kxgym.State(kxgym.Problem(kxgym.saidman(20, 2)))
        from kxgym.envs.prescreen.observer import PreScreenObserver
        (observer := PreScreenObserver()).see(state)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        for press in range(600):
            try:
                signal.setitimer(signal.ITIMER_REAL, 3e-4 + press % 97 * 1e-5)
                while signal.getitimer(signal.ITIMER_REAL)[0]:
                    observer.see(state)
            except (KeyboardInterrupt, SystemError):
                pass
    """
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
