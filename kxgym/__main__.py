"""python -m kxgym: look at, clear, generate and convert pools."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import kxgym
from kxgym import cli
from kxgym.formats import WRITERS, format_of
from kxgym.generators.unos_like import WEIGHT_SCHEMES


def _read(args: Namespace) -> kxgym.Pool:
    pool = kxgym.read_pool(args.pool, encoding=args.encoding)
    cli.tell_notes([pool])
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
    pool = _read(args)
    problem = kxgym.Problem(pool, **cli.problem_settings(args))
    matching = problem.clear()
    facts: dict[str, Any] = {
        "weight": matching.weight,
        "expected_weight": problem.baseline,
        "transplants": len(matching.edges),
        "expected_transplants": float(problem.transplant_chances(matching).sum()),
    }
    if problem.rules.policy.endswith("-fair"):
        facts["price_of_fairness"] = problem.price_of_fairness()
    kinds = {"cycles": matching.cycles, "chains": matching.chains}
    named = {kind: [[pool.ids(edge) for edge in structure] for structure in found] for kind, found in kinds.items()}
    if args.json:
        cli.print_json(facts | named)
        return
    _report(args, facts)
    for kind, structures in named.items():
        for structure in structures:
            cli.say(f"{kind[:-1]}: " + ", ".join(f"{donor} -> {recipient}" for donor, recipient in structure))


def _write(args: Namespace, pool: kxgym.Pool) -> None:
    format_ = format_of(args.out, args.format)
    if args.out.exists() and not args.overwrite and (args.out.is_file() or any(args.out.iterdir())):
        raise kxgym.InputError(f"{args.out}: exists already; give --overwrite to replace it")
    kxgym.write_pool(pool, args.out, format=format_)
    if lost := WRITERS[format_][1]:
        cli.tell(f"note: the {format_} format does not keep {lost}")
    _report(args, {"out": str(args.out), "format": format_, **_sizes(pool)})


def generate(args: Namespace) -> None:
    """Write a synthetic pool."""
    options = {name: value for name, value in vars(args).items() if name in args.options and value is not None}
    _write(args, args.generator(**options, seed=args.seed))


def convert(args: Namespace) -> None:
    """Write a pool in another format."""
    _write(args, _read(args))


def main(argv: Sequence[str] | None = None) -> int:
    parser = cli.Parser(prog="python -m kxgym", description="Look at, clear, generate and convert pools.")
    parser.add_argument("--version", action="version", version=kxgym.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    readers = [
        cli.add_command(commands, "info", info, "cycle-cap", "chain-cap", "encoding"),
        cli.add_command(commands, "clear", clear, *cli.PROBLEM_FLAGS, "encoding"),
        converter := cli.add_command(commands, "convert", convert, "encoding"),
    ]
    for command in readers:
        command.add_argument("pool", type=Path, help="a pool file or UNOS folder")
    converter.add_argument("out", type=Path, help="the file or folder to write")
    writers = [converter]
    kinds = commands.add_parser("generate", help=generate.__doc__).add_subparsers(required=True, metavar="KIND")
    generators: dict[str, tuple[Any, dict[str, Any]]] = {
        "unos-like": (kxgym.unos_like, {"rounds": int, "scale": float, "weights": WEIGHT_SCHEMES}),
        "saidman": (kxgym.saidman, {"pairs": int, "ndds": int}),
        "erdos-renyi": (kxgym.erdos_renyi, {"vertices": int, "p": float, "weights": ("unit", "random")}),
    }
    for name, (generator, options) in generators.items():
        writers.append(command := cli.add_command(kinds, name, generate, "seed"))
        command.set_defaults(generator=generator, options=options)
        command.add_argument("--out", type=Path, required=True, help="the file or folder to write")
        for option, kind in options.items():
            command.add_argument(f"--{option}", **{"choices" if isinstance(kind, tuple) else "type": kind})
    for command in writers:
        command.add_argument("--format", choices=list(WRITERS), help="by default, the one that the suffix implies")
        command.add_argument("--overwrite", action="store_true", help="replace what is there")
    return cli.run(parser, argv)


if __name__ == "__main__":
    sys.exit(main())
