"""A user's program, written against kxgym 1.0. It prints what it finds as JSON.

fixtures/released-program-v1.json is its output under that release. Neither is ever brought up to date.
"""

import contextlib
import importlib
import io
import json
import re
import tempfile
from pathlib import Path

import gymnasium
import numpy as np

import agents
import eval
import kxgym

FIXTURES = Path(__file__).parent / "fixtures"
POOL = str(FIXTURES / "pool-v1.json")


def command(package, *words):
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(io.StringIO()), contextlib.suppress(SystemExit):
        assert importlib.import_module(f"{package}.__main__").main(list(map(str, words))) == 0
    return json.loads(out.getvalue()) if "--json" in words else out.getvalue()


def names():
    helps = [
        *(f"kxgym {name}" for name in ("info", "clear", "convert")),
        *(f"kxgym generate {kind}" for kind in ("unos-like", "saidman", "erdos-renyi")),
        *("agents list", "agents rank", "agents next", "eval", "eval reproduce", "eval bench", "train"),
    ]
    found = {line: re.findall(r"--[a-z-]+", command(*line.split(), "--help")) for line in helps}
    found |= {module.__name__ + ".__all__": module.__all__ for module in (kxgym, agents, eval)}
    found["agents"] = [f"{row['env']} {row['name']}" for row in command("agents", "list", "--json")["agents"]]
    return {key: dict.fromkeys(listed, True) for key, listed in found.items()}


def model():
    pool = kxgym.load_pools("unos-like:validation", encoding=None)[1]
    problem = kxgym.Problem(pool, "kpd", "max-weight", 3, 4, partial_chains=True, favour=1.0, solve_seconds=60)
    edge = min(problem.clear().edges)
    state = kxgym.State(problem, kxgym.Limits(4, 2, None), rejected=[edge])
    tied = kxgym.Problem(kxgym.saidman(30, 2, seed=1), kxgym.Outcomes(0.3, 0.9, 0.6))
    floats = kxgym.Pool.from_edges([(1.0, 2.0, 3), (2.0, 1.0, 4)])
    made = [kxgym.unos_like(8, seed=2, scale=1.0, weights="unit"), kxgym.erdos_renyi(40, 0.05, seed=3), pool]
    own = kxgym.Pool((kxgym.Donor("n", None, "O", "c"),), (kxgym.Recipient("r", "A", 90.0, None, "c"),), [0], [0], [2])
    return {
        "fingerprints": [str(p.fingerprint) for p in (*made, own, kxgym.read_pool(POOL))],
        "values": [problem.baseline, state.value, state.gain(state.candidates()[0]), problem.value({edge}, ())],
        "tie-break": [list(structure) for structure in tied.clear().structures],
        "ids": [list(pool.ids(edge)), floats.edge(2.0, 1.0), floats.edge("1.0", "2.0")],
        "commit": len(kxgym.CommitState.start(made[0]).edges),
        "crossmatch": kxgym.CrossmatchState.start(made[0], 2).known.value,
        "samples": [kxgym.hoeffding_samples(50, 0.5), kxgym.bernstein_samples(50, 0.5)],
    }


def envs():
    found = {}
    for name, options in (
        ("PreScreen", {"pools": "unos-like:train", "budget": 4, "outcomes": "kpd"}),
        (
            "PreScreen",
            {"pools": "unos-like:test", "gains": "estimated", "reward": "realised", "budget": 3, "slots": 40},
        ),
        ("PreScreen", {"pools": POOL, "candidates": "matchable", "reward": "terminal", "per_recipient": 1}),
        ("QueryCommit", {}),
        ("Crossmatch", {"pools": POOL, "rounds": 2}),
    ):
        env, steps = gymnasium.make(f"kxgym/{name}-v0", **options), []
        observation, info = env.reset(seed=3)
        for _ in range(4):
            action = observation["edges"][:, 5].astype("int8") if name == "Crossmatch" else info["action_mask"].argmax()
            observation, reward, done, _, info = env.step(action)
            # Weighted by row, so that a change of order shows as well as one of meaning.
            sums = {k: (np.sqrt(np.arange(1, len(v) + 1)) @ v).round(3).tolist() for k, v in observation.items()}
            steps.append({"reward": reward, "done": done, "edges": info["edges"][:6].tolist(), **sums})
            if done:
                break
        found[f"{name} {sorted(options)}"] = steps
    return found


class Lowest(agents.Agent):
    def act(self, state, rng):
        return min(state.candidates(), default=None)


def scores():
    pools = kxgym.load_pools("unos-like:validation")[:2]
    players = [
        "random",
        "greedy",
        "lookahead:effort=1",
        "gnn:gnn-1.0",
        "gnn-fast:gnn-1.0",
        "single-greedy",
        "omniscient",
        Lowest(),
    ]
    players += [agents.make_agent("mcts:simulations=20"), f"gnn:{FIXTURES / 'run-v1'}"]
    runs = {
        "prescreen": eval.evaluate(pools, players, 6, episodes=2, seed=1),
        "query-commit": eval.evaluate(kxgym.saidman(20, crossmatched=False), env="query-commit", episodes=3),
        "crossmatch": eval.evaluate(pools[:1], env="crossmatch", episodes=2),
    }
    return {env: [row["value"] for row in run.results] for env, run in runs.items()}


def commands():
    with tempfile.TemporaryDirectory() as folder:
        command("kxgym", "generate", "unos-like", "--rounds", 12, "--out", week := Path(folder) / "week")
        found = {
            "info": command("kxgym", "info", week, "--json"),
            "clear": command("kxgym", "clear", week, "--policy", "weighted-fair", "--fairness", 2, "--json"),
            "rank": command("agents", "rank", "--kpd-dir", week, "--budget", 3, "--out-dir", folder, "--json"),
            "next": command("agents", "next", week, "--agent", "greedy", "--p-reject", 0.3, "--json"),
        }
        return found | {"list": (Path(folder) / "prescreen_edges.csv").read_text().splitlines()[:6]}


def findings():
    return {part.__name__: part() for part in (names, model, envs, scores, commands)}


if __name__ == "__main__":
    print(json.dumps(findings(), separators=(",", ":")))
