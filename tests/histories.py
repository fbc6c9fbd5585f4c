"""Small random histories as UK documents, and a replay and a hindsight by brute force."""

import json
from functools import cache

import numpy as np

from kxgym import read_pool
from tests.truth import matchings, structures

RUNS = 6


def document(seed, pairs=7, ndds=2, density=0.4, failing=0.25):
    rng = np.random.default_rng(seed)

    def stay():
        arrival = int(rng.integers(RUNS - 2))
        away = [run for run in range(RUNS) if rng.random() < 0.1]
        return {"arrival": arrival, "departure": arrival + int(rng.integers(7)), "temporary_departures": away}

    def person():
        return {"bloodtype": str(rng.choice(["O", "A", "B", "AB"]))}

    recipients = {f"r{i}": person() | stay() | {"cPRA": float(rng.choice([10, 90]))} for i in range(pairs)}
    donors = {f"d{i}": person() | {"paired_recipients": [f"r{i % pairs}"]} for i in range(pairs + 1)}
    donors |= {f"n{i}": person() | stay() for i in range(ndds)}
    fails = [{"donor": "d0", "recipient": "r0"}]  # so that the list is never empty
    for id_, donor in donors.items():
        suits = [r for r in recipients if rng.random() < density or (id_, r) == ("d0", "r0")]
        donor["outgoing_transplants"] = [{"recipient": r, "score": rng.uniform(1, 9)} for r in suits]
        fails += [{"donor": id_, "recipient": r} for r in suits if rng.random() < failing]
    return {"schema": 3, "donors": donors, "recipients": recipients, "failing_transplants": fails}


def saved(doc, path):
    path.write_text(json.dumps(doc))
    return path


class Truth:
    """A person is a recipient's id or an NDD's."""

    def __init__(self, path):
        doc, self.pool = json.loads(path.read_text()), read_pool(path)
        self.stays = doc["recipients"] | {id_: d for id_, d in doc["donors"].items() if "arrival" in d}
        self.fails = {self.pool.edge(*entry.values()) for entry in doc["failing_transplants"]}
        self.structures = structures(self.pool)

    def present(self, person, run):
        stay = self.stays[person]
        return stay["arrival"] <= run < stay["departure"] and run not in stay["temporary_departures"]

    def ends(self, edge):
        donor, recipient = self.pool.people(edge)
        return donor.recipient or donor.id, recipient.id

    def replay(self, delay, every=1):
        """Each transplant under max-weight clearing, as its run and its edge."""
        offers, gone, known, done = [], set(), set(), []
        for run in range(RUNS):
            busy = gone.union(*(people for made, (_, _, people) in offers if made + delay >= run))
            usable = [
                s
                for s in self.structures
                if run % every == 0 and all(self.present(p, run) for p in s[2]) and not s[2] & busy
                if known.isdisjoint(s[0])
            ]
            best = max(matchings(usable), key=lambda m: sum(self.pool.weights[e] for s in m for e in s[0]))
            offers += [(run, structure) for structure in best]
            for edges, chain, _ in (structure for made, structure in offers if made + delay == run):
                known |= self.fails.intersection(edges)
                good = [e not in self.fails and all(self.present(p, run) for p in self.ends(e)) for e in edges]
                for edge in edges if all(good) else edges[: good.index(False)] if chain else ():
                    done.append((run, edge))
                    gone.update(self.ends(edge))
        return done

    def hindsight(self, delay, every=1, bridge=False):
        pool = self.pool
        order = {"O": 0, "A": 1, "B": 2, "AB": 3}
        lead = {d.recipient: d.id for d in sorted(pool.donors, key=lambda d: order[d.blood_group])[::-1]}
        working = [e for e in range(pool.n_edges) if e not in self.fails]

        def chains(person, path=()):
            for edge in working if len(path) < 4 else ():
                giver, taker = self.ends(edge)
                if giver == person and (path or pool.ids(edge)[0] in (person, lead.get(person))):
                    yield (*path, edge)
                    yield from chains(taker, (*path, edge))

        cycles = [edges for edges, chain, _ in self.structures if not chain and self.fails.isdisjoint(edges)]

        @cache
        def best(run, waiting, starters):
            """`starters` are NDDs and bridge donors, each with the run from which they are free."""
            if run + delay >= RUNS:
                return 0
            values = [best(run + every, waiting, starters)]
            offers = [(edges, None) for edges in cycles]
            offers += [(edges, start) for start in starters if start[1] <= run for edges in chains(start[0])]
            for edges, start in offers:
                takers = [self.ends(e)[1] for e in edges]
                there = all(self.present(p, t) for e in edges for p in self.ends(e) for t in (run, run + delay))
                if there and len(set(takers)) == len(takers) and waiting.issuperset(takers):
                    new = {(takers[-1], run + delay + 1)} if bridge and start else set()
                    values.append(len(edges) + best(run, waiting.difference(takers), starters - {start} | new))
            return max(values)

        ndds = frozenset((d.id, 0) for d in pool.donors if d.recipient is None)
        return best(0, frozenset(r.id for r in pool.recipients), ndds)
