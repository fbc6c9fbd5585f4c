from dataclasses import replace
from itertools import combinations, product

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import kxgym
from kxgym import Pool, Problem, represent
from tests.truth import random_pool, structures


def fewest_bits(pool):
    """The smallest cover of the missing edges by sets of donors times sets of recipients."""
    edges = set(map(pool.ids, range(pool.n_edges)))
    pairs = {(d.id, r.id) for d in pool.donors for r in pool.recipients if d.recipient != r.id}
    bits = set()
    for chosen in product((False, True), repeat=len(pool.donors)):
        donors = [donor.id for donor, taken in zip(pool.donors, chosen, strict=True) if taken]
        recipients = [r.id for r in pool.recipients if (edges & pairs).isdisjoint((d, r.id) for d in donors)]
        bits.add(frozenset(product(donors, recipients)) & pairs)
    bits = [bit for bit in bits if not any(bit < other for other in bits)]
    return next(k for k in range(9) if any(set().union(*some) == pairs - edges for some in combinations(bits, k)))


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([0.3, 0.6]))
def test_the_fewest_bits_equal_brute_force_and_rebuild_the_edges(seed, density):
    pool = random_pool(seed, 5, 1, density)
    found = represent(pool)
    assert (found.k, found.proved) == (fewest_bits(pool), True)
    for (i, donor), (j, recipient) in product(enumerate(pool.donors), enumerate(pool.recipients)):
        joined = (donor.id, recipient.id) in map(pool.ids, range(pool.n_edges))
        assert donor.recipient == recipient.id or joined != any(found.donor_bits[i] & found.recipient_bits[j])


def test_known_sizes():
    hardest = Pool.from_edges([(i, j, 1) for i in range(6) for j in range(6) if j not in (i, (i - 1) % 6)])
    assert represent(hardest).k == 6  # the thesis's theorem 11
    assert represent(kxgym.saidman(60, 3, crossmatched=False)).k == 2  # the A and B antigens


def test_out_of_time_it_is_still_right_but_not_proved():
    pool = kxgym.saidman(40, seed=1)
    found = represent(pool, 0)
    assert found.lower_bound < found.k <= 40 and not found.proved and found.pool_at(0).fingerprint == pool.fingerprint


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(0, 1), st.integers(2, 4), st.integers(0, 3), st.booleans())
def test_clearing_over_types_equals_clearing_the_pool(seed, threshold, cycle_cap, chain_cap, few_types):
    pool = kxgym.saidman(9, 2, seed=seed, crossmatched=False) if few_types else random_pool(seed, 7, 2)
    pool = replace(pool, weights=np.ones(pool.n_edges))
    found, caps = represent(pool, 0), {"cycle_cap": cycle_cap, "chain_cap": chain_cap}
    wider, matching = found.pool_at(threshold), found.clear(threshold, **caps)
    assert len(matching.edges) == Problem(wider, "simple", **caps).clear().weight
    assert len(set(wider.edge_recipient[list(matching.edges)])) == len(matching.edges)
    if few_types and not threshold:
        assert set(map(frozenset, matching.structures)) <= {frozenset(s[0]) for s in structures(wider, **caps)}


def test_the_command(command, six_file, tmp_path):
    status, found, _ = command("kxgym", "represent", six_file, "--threshold", 9, "--out", tmp_path / "w.csv", "--json")
    assert status == 0 and len(found["donor_bits"]["A"]) == found["k"] and found["proved"]
    assert (found["most_transplants"], kxgym.read_pool(tmp_path / "w.csv").n_edges) == (6, 30)
    assert command("kxgym", "represent", six_file, "--out", tmp_path / "w.csv")[0] == 2
