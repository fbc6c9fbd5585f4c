"""The `kxgym` command: look at, clear, generate and convert pools, and reach the other packages' commands."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import kxgym
from kxgym import cli
from kxgym.cli import packages
from kxgym.formats import WRITERS, format_of, losses
from kxgym.formats.numbered import ndds_file
from kxgym.formats.output import holds_work
from kxgym.generators.unos_like import WEIGHT_SCHEMES

# Name -> the package that has it, and what it does.
_ELSEWHERE = {
    "rank": ("agents", "Write a single-stage priority list."),
    "next": ("agents", "Name the next edge to ask about, given the answers so far."),
    "fit": ("agents", "Estimate failure rates from a log of past offers."),
    "list": ("agents", "Show the agents' names."),
    "eval": ("eval", "Compare agents on pools."),
    "train": ("train", "Learn a policy, and compare it with the baselines."),
}


def _read(args: Namespace, settings: dict[str, Any] | None = None) -> kxgym.Pool:
    pool = kxgym.read_pool(args.pool, **cli.read_options(args))
    cli.tell_notes([pool], settings)
    return pool


def _sizes(pool: kxgym.Pool) -> dict[str, Any]:
    return {"pairs": pool.n_pairs, "ndds": pool.n_ndds, "donors": len(pool.donors), "edges": pool.n_edges}


def _report(args: Namespace, facts: dict[str, Any]) -> None:
    if args.json:
        cli.print_json(facts)
    else:
        for name, value in facts.items():
            cli.say(f"{name.replace('_', ' ')}: {'unknown' if value is None else cli.format_cell(value)}")


def info(args: Namespace) -> None:
    """Count a pool's people and edges."""
    pool = _read(args)
    problem = kxgym.Problem(pool, cycle_cap=args.cycle_cap, chain_cap=args.chain_cap)
    flags = [person.highly_sensitised for person in pool.recipients if person.highly_sensitised is not None]
    more = {"matchable_edges": len(problem.matchable), "highly_sensitised": sum(flags) if flags else None}
    _report(args, {"pool": pool.name, **_sizes(pool), **more, "probabilities": pool.probabilities is not None})


def clear(args: Namespace) -> None:
    """Find the matching that the policy picks with no queries."""
    pool = _read(args, settings := cli.problem_settings(args))
    with cli.output_aside():
        problem = kxgym.Problem(pool, **settings)
        matching = problem.clear()
    facts: dict[str, Any] = {
        "weight": matching.weight,
        "expected_weight": problem.replace(worth="weight").baseline,
        "transplants": len(matching.edges),
        "expected_transplants": float(problem.transplant_chances(matching).sum()),
    }
    if problem.rules.rule.most_fairness:
        facts["price_of_fairness"] = problem.price_of_fairness()
    if matching.objectives:
        named_objectives = zip(problem.rules.rule.objectives, matching.objectives, strict=True)
        facts |= {"objectives": matching.objectives} if args.json else dict(named_objectives)
    facts |= cli.rule_calls(problem)
    kinds = {"cycles": matching.cycles, "chains": matching.chains}
    named = {kind: [[pool.ids(edge) for edge in structure] for structure in found] for kind, found in kinds.items()}
    if args.json:
        cli.print_json(facts | named)
        return
    _report(args, facts)
    for kind, structures in named.items():
        for structure in structures:
            cli.say(f"{kind[:-1]}: " + ", ".join(f"{donor} -> {recipient}" for donor, recipient in structure))


def _free_format(args: Namespace) -> str:
    format_ = format_of(args.out, args.format)
    for path in (args.out, *([ndds_file(args.out)] if format_ == "edge-list" else [])):
        if not args.overwrite and (any(path.iterdir()) if path.is_dir() else holds_work(path)):
            raise kxgym.InputError(f"{path}: exists already; give --overwrite to replace it")
    return format_


def _write(args: Namespace, pool: kxgym.Pool, **facts: Any) -> None:
    kxgym.write_pool(pool, args.out, format=(format_ := _free_format(args)))
    for note in losses(pool, args.out, format_):
        cli.tell(f"note: {note}")
    _report(args, {**facts, "out": str(args.out), "format": format_, **_sizes(pool)})


def generate(args: Namespace) -> None:
    """Write a synthetic pool."""
    options = {name: value for name, value in vars(args).items() if name in args.options and value is not None}
    _write(args, args.generator(**options, seed=args.seed))


def convert(args: Namespace) -> None:
    """Write a pool in another format."""
    _write(args, _read(args))


def represent(args: Namespace) -> None:
    """Find few conflict bits for each donor and recipient that give a pool's edges."""
    if args.out:
        _free_format(args)
    found = kxgym.represent(pool := _read(args), args.seconds)
    widened = found.pool_at(args.threshold)
    counted = kxgym.Problem(
        replace(widened, weights=np.ones(widened.n_edges)), "simple", "max-weight", args.cycle_cap, args.chain_cap
    )
    facts = {"k": found.k, "proved": found.proved, "lower_bound": found.lower_bound, "threshold": args.threshold}
    facts |= {"edges": widened.n_edges, "most_transplants": len(counted.clear().edges)}
    sides: dict[str, Any] = {
        "donor_bits": (pool.donors, found.donor_bits),
        "recipient_bits": (pool.recipients, found.recipient_bits),
    }
    bits = {
        name: {person.id: "".join(map(str, row)) for person, row in zip(people, rows.astype(int).tolist(), strict=True)}
        for name, (people, rows) in sides.items()
        if args.json
    }
    _write(args, widened, **facts, **bits) if args.out else _report(args, facts | bits)


def _elsewhere(words: list[str]) -> int:
    package = _ELSEWHERE[words[0]][0]
    packages.put_ours_first()
    if message := packages.foreign_agents():
        cli.tell(f"error: {message}")
        return 2
    command = import_module(f"{package}.__main__").main
    return command(words, "kxgym") if package == "agents" else command(words[1:], f"kxgym {package}")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if words and words[0] in _ELSEWHERE:
        return _elsewhere(words)
    parser = cli.Parser(prog="kxgym", description="Pre-screening in kidney exchange.")
    parser.add_argument("--version", action="version", version=kxgym.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    readers = [
        cli.add_command(commands, "info", info, "cycle-cap", "chain-cap", *cli.READ_FLAGS),
        cli.add_command(commands, "clear", clear, *cli.PROBLEM_FLAGS, *cli.READ_FLAGS),
        converter := cli.add_command(
            commands, "convert", convert, *(f.replace("format", "input-format") for f in cli.READ_FLAGS)
        ),
    ]
    converting = (flag.replace("format", "input-format") for flag in cli.READ_FLAGS)
    readers.append(bits := cli.add_command(commands, "represent", represent, "cycle-cap", "chain-cap", *converting))
    bits.add_argument("--seconds", type=float, default=10.0, help="the search's time limit (default: 10)")
    bits.add_argument("--threshold", type=cli.whole(0), default=0, metavar="T", help="conflicts that may be overcome")
    bits.add_argument("--out", type=Path, help="write the pool that the threshold gives")
    for command in readers:
        command.add_argument("pool", type=Path, help="a pool file or UNOS folder")
    converter.add_argument("out", type=Path, help="the file or folder to write")
    writers = [converter, bits]
    kinds = commands.add_parser("generate", help=generate.__doc__).add_subparsers(required=True, metavar="KIND")
    generators: dict[str, tuple[Any, dict[str, Any]]] = {
        "unos-like": (kxgym.unos_like, {"rounds": int, "scale": float, "weights": WEIGHT_SCHEMES}),
        "saidman": (kxgym.saidman, {"pairs": int, "ndds": int}),
        "liver": (kxgym.liver, {"pairs": int, "incompatibility": float}),
        "multi-organ": (
            kxgym.multi_organ,
            {"pairs": int, "ndds": int, "liver_share": float, "incompatibility": float, "willing": float},
        ),
        "erdos-renyi": (kxgym.erdos_renyi, {"vertices": int, "p": float, "weights": ("unit", "random")}),
    }
    for name, (generator, options) in generators.items():
        writers.append(command := cli.add_command(kinds, name, generate, "seed"))
        command.set_defaults(generator=generator, options=options)
        command.add_argument("--out", type=Path, required=True, help="the file or folder to write")
        for option, kind in options.items():
            command.add_argument(
                f"--{option.replace('_', '-')}", **{"choices" if isinstance(kind, tuple) else "type": kind}
            )
    for command in writers:
        command.add_argument("--format", choices=list(WRITERS), help="by default, the one that the suffix implies")
        command.add_argument("--overwrite", action="store_true", help="replace what is there")
    for name, (_, about) in _ELSEWHERE.items():
        commands.add_parser(name, help=about)
    return cli.run(parser, words)


if __name__ == "__main__":
    sys.exit(main())
