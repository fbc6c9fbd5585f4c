"""python -m train: learn a policy, and compare it with the baselines on held-out pools."""

from __future__ import annotations

import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

from eval.executor import Executor
from eval.journal.store import differences, owned
from eval.reports.tables import print_summary
from eval.settings import KINDS
from kxgym import InputError, cli
from kxgym.cli import flags
from kxgym.histories import HISTORY_SUITES
from kxgym.outcomes import rates_in
from kxgym.programme.schedule import Schedule
from kxgym.suites import SUITES
from train.settings import PRESETS, Settings

_METHODS = {"prescreen": ("search", "ppo"), "query-commit": ("ppo",), "programme": ("cma",)}


def _found_anywhere(problem: dict[str, Any]) -> dict[str, Any]:
    """With whole paths to a rule's file and a rates file, since a run may be resumed from another folder."""
    if ".py:" in problem["policy"]:
        problem["policy"] = os.path.abspath(problem["policy"])
    return problem | ({"outcomes": os.path.abspath(problem["outcomes"])} if rates_in(problem["outcomes"]) else {})


def _settings(args: Namespace) -> Settings:
    method = args.method or _METHODS[args.env][0]
    if method not in _METHODS[args.env]:
        raise InputError(f"the {args.env} env trains with --method {' or '.join(_METHODS[args.env])} only")
    schedule = {
        name: value for name, value in flags.schedule_settings(args).items() if value != getattr(Schedule, name)
    }
    if args.env != "programme" and (schedule or args.agents):
        raise InputError(f"--{next(iter(schedule), 'agents').replace('_', '-')} goes with --env programme")
    if args.env != "prescreen" and args.observation != "outlook":
        raise InputError(f"the {args.env} env has no {args.observation} observation")
    usual = (args.env, args.observation, method) == ("prescreen", "outlook", "search")
    if args.preset == "broad" and not (usual and args.init):
        raise InputError("--preset broad adds to the weights of --init, with the default env, observation and method")
    if args.init and not args.message_passing:
        raise InputError("--init takes the network's shape from its weights, so --no-message-passing cannot go with it")
    return Settings(
        env=args.env,
        observation=args.observation,
        method=method,
        preset=args.preset,
        seed=args.seed,
        budget=args.budget,
        message_passing=args.message_passing,
        pools=tuple(pool if pool in (*SUITES, *HISTORY_SUITES) else os.path.abspath(pool) for pool in args.pools),
        encoding=args.encoding,
        reading={k: v for k, v in flags.read_options(args).items() if v and k != "encoding"},
        init=args.init
        if args.init in (None, "gnn", "gnn-graph") or (args.init == "gnn-1.0" and not os.path.exists(args.init))
        else os.path.abspath(args.init),
        problem=_found_anywhere(flags.problem_settings(args)),
        schedule=schedule,
        agents=tuple(name.strip() for names in args.agents for name in names.split(",") if name.strip()),
    )


def _trainer(settings: Settings, folder: Path, args: Namespace) -> tuple[Any, str]:
    """And the name of the first agent that it makes."""
    if settings.env == "programme":
        from train.programme import PotentialTrainer

        search = PotentialTrainer(settings, folder, resume=args.resume)
        name, colon, options = next(iter(search.learners)).partition(":")
        return search, f"{name}:{folder}{colon}{options}"
    from train.trainer import Trainer

    trainer = Trainer(settings, folder, args.device, resume=args.resume)
    return trainer, f"{next(iter(trainer.networks))}:{folder}"


def train(args: Namespace) -> None:
    from train import run_folder

    settings = _settings(args)
    if args.resume and (args.overwrite or not args.out):
        raise InputError("--resume needs the run's --out, and cannot go with --overwrite")
    folder = args.out or Path("runs") / f"{datetime.now():%Y-%m-%d-%H%M%S}"
    if args.resume:
        stored, usual = run_folder.read_settings(folder), asdict(_settings(_parser().parse_args([])))
        given = {name: value for name, value in asdict(settings).items() if value != usual[name]}
        if changed := differences(asdict(stored) | {"pools": list(stored.pools), "agents": list(stored.agents)}, given):
            raise InputError(f"{folder}: was started with other {changed}; --resume needs only --out")
        settings = stored
    else:
        run_folder.check_free(folder, args.overwrite)
    trainer, agent = _trainer(settings, folder, args)
    with Executor(args.jobs, args.cluster) as executor, owned(folder):
        if not args.resume:
            run_folder.check_free(folder, args.overwrite)
            run_folder.start(folder, settings, trainer.split.stamp)
        run_folder.check_pools(folder, trainer.split.stamp)
        cli.tell(f"training in {folder}; if stopped, go on with: {args.prog} --out {folder} --resume")
        summary = trainer.run(executor)
    if args.json:
        cli.print_json({"out": str(folder), "summary": summary, "history": trainer.history})
    else:
        evaluate = args.prog.replace("train", "eval")
        cli.say(f"Saved in {folder}. Use it with: {evaluate} --env {settings.env} --agents {agent}")
        pools = settings.env != "programme"
        cli.say(
            f"On held-out pools ({summary[0]['outcomes'] or 'their own'} outcomes):"
            if pools
            else "On held-out histories:"
        )
        print_summary(summary, KINDS[settings.env].score_label, summary[0]["agent"])


def _parser(prog: str = "python -m train") -> ArgumentParser:
    parser = flags.Parser(prog=prog, description="Learn a policy, and compare it with the baselines.")
    parser.set_defaults(handler=train, prog=prog)
    parser.add_argument("--out", type=Path, metavar="DIR", help="the run's folder (default: a new one under runs/)")
    parser.add_argument("--env", choices=list(_METHODS), default="prescreen")
    parser.add_argument("--agents", nargs="+", default=[], help="for a programme: those to learn (default: all)")
    parser.add_argument(
        "--observation", choices=("outlook", "graph"), default="outlook", help="graph trains gnn-graph on facts alone"
    )
    parser.add_argument(
        "--method",
        choices=("search", "ppo", "cma"),
        help="expert iteration (the default), MaskablePPO, or for a programme CMA-ES",
    )
    parser.add_argument("--preset", choices=list(PRESETS), default="default", help="how long to train")
    parser.add_argument("--pools", nargs="+", default=[], help="your own match runs, which are split by date")
    parser.add_argument("--init", metavar="RUN", help="fine-tune a run's weights, or the shipped ones with `gnn`")
    parser.add_argument("--resume", action="store_true", help="go on from the last checkpoint in --out")
    parser.add_argument("--overwrite", action="store_true", help="replace the run in --out")
    parser.add_argument("--device", default="cpu", help="where the network is fitted (default: cpu)")
    parser.add_argument("--no-message-passing", dest="message_passing", action="store_false", help="an ablation")
    flags.add_flags(
        parser,
        "budget",
        *flags.PROBLEM_FLAGS,
        *flags.SCHEDULE_FLAGS,
        *flags.READ_FLAGS,
        "seed",
        "jobs",
        "cluster",
        "json",
    )
    return parser


def main(argv: Sequence[str] | None = None, prog: str = "python -m train") -> int:
    return cli.run(_parser(prog), argv)


if __name__ == "__main__":
    sys.exit(main())
