"""The `rank` and `next` commands."""

from __future__ import annotations

import sys
from argparse import Namespace
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from agents.analyst import call_list
from agents.analyst.answers import append_answer, parse_answer, read_answers
from agents.analyst.ranking import rank
from agents.analyst.reasons import explain
from agents.table import make_agent
from kxgym import InputError, Pool, Problem, State, cli, read_pool
from kxgym.formats.output import check_writable, write_atomic, write_table
from kxgym.formats.text import Reading
from kxgym.hashing import seeded
from kxgym.outcomes import SIMPLE

OUT_DIR_FILE = "prescreen_edges.csv"


def _problem(args: Namespace, path: Path) -> Problem:
    settings = cli.problem_settings(args)
    constants = (args.p_reject, args.p_success_accept, args.p_success_noquery)
    if constants != (None, None, None):
        if args.outcomes:
            raise InputError("give --outcomes or the --p-... flags, not both")
        settings["outcomes"] = [
            usual if given is None else given for given, usual in zip(constants, SIMPLE, strict=True)
        ]
    pool = read_pool(path, encoding=args.encoding)
    cli.tell_notes([pool])
    if pool.probabilities is not None and settings["outcomes"] not in (None, "pool"):
        cli.tell(f"note: {pool.name}: its own probability columns are not used, because other outcomes were given")
    return Problem(pool, **settings)


def _check_outputs(source: Path, *outputs: Path | None) -> None:
    check_writable(*outputs)
    targets = [path.resolve() for path in outputs if path]
    for target in targets:
        inside = source.is_dir() and target.parent == source.resolve() and target.exists()
        is_input = inside and target.stem.lower().removesuffix("s").endswith(("edgeweight", "donor", "recipient"))
        if is_input or target == source.resolve() or targets.count(target) > 1:
            raise InputError(f"{target}: would overwrite the pool or another output; choose another name")


def rank_command(args: Namespace) -> None:
    """Write a single-stage priority list."""
    sources = [path for path in (args.pool, args.kpd_dir, args.kpd_csv) if path]
    if len(sources) != 1:
        raise InputError("give one pool: as POOL, --kpd-dir or --kpd-csv")
    if args.time_limit is not None and not args.time_limit > 0:
        raise InputError("--time-limit must be above 0")
    out = args.out_dir / (args.out or OUT_DIR_FILE) if args.out_dir else args.out
    _check_outputs(sources[0], out, args.report)
    ranking = rank(State(_problem(args, sources[0]), cli.limits_of(args)), args.time_limit, args.seed)
    facts, page = call_list.summary(ranking), args.report and call_list.report(ranking)
    if out:
        write_table(out, call_list.score_table(ranking))
    if page:
        write_atomic(args.report, page)
    if ranking.shortfall:
        cli.tell(f"note: {ranking.shortfall}")
    if args.json:
        cli.print_json(facts)
        return
    cli.print_table(*call_list.pick_table(ranking))
    cli.say(f"\n{call_list.headline(ranking)}\n")
    cli.print_table(*call_list.group_table(ranking))
    if facts["price_of_fairness"] is not None:
        cli.say(f"Price of fairness: {facts['price_of_fairness']:.1%} of the maximum weight.")
    for path in filter(None, (out, args.report)):
        cli.tell(f"wrote {path}")


def next_command(args: Namespace) -> None:
    """Name the next edge to ask about, given the answers so far."""
    if args.interactive and (args.json or not args.answers):
        raise InputError("--interactive needs --answers to save into, and cannot go with --json")
    if args.interactive:
        _check_outputs(args.pool, args.answers)
    problem, reading = _problem(args, args.pool), Reading(args.encoding)
    agent = make_agent(args.agent)
    if not hasattr(agent, "act"):
        raise InputError(f"{args.agent} is single-stage; `next` needs a multi-stage agent, or use `rank`")
    if args.answers and not args.answers.exists():
        cli.tell(f"note: {args.answers} does not exist yet, so there are no answers so far")
    while True:
        # Read afresh each turn: the analyst may have changed the file meanwhile.
        answers = read_answers(args.answers, problem.pool, reading) if args.answers else {}
        for note in dict.fromkeys(reading.notes):
            cli.tell(f"note: {note}")
        reading.notes.clear()
        accepted, rejected = ([edge for edge in answers if answers[edge] == side] for side in (True, False))
        state = State(problem, cli.limits_of(args), accepted, rejected)
        with redirect_stdout(sys.stderr):
            edge = agent.act(state, seeded("next", args.seed, len(answers))) if state.budget_left else None
        if edge is not None and not state.allowed([edge]):
            raise InputError(f"{args.agent} chose edge {edge}, which the limits do not allow")
        advice = _advice(state, edge)
        cli.print_json(advice) if args.json else _print_advice(advice)
        if edge is None or not args.interactive or (answer := _ask(problem.pool, edge)) is None:
            return
        append_answer(args.answers, problem.pool, edge, answer, reading)


def _advice(state: State, edge: int | None) -> dict[str, Any]:
    problem = state.problem
    advice: dict[str, Any] = {"stop": edge is None, "donor": None, "recipient": None}
    if edge is None:
        advice["reason"] = "no further call helps" if state.budget_left else "the budget is spent"
    else:
        advice |= call_list.edge_record(problem.pool, edge)
        advice |= {"expected_gain": state.gain(edge), "reason": explain(edge, (), [(1.0, state)], state)}
    return advice | {
        "answers": len(state.asked),
        "budget_left": state.budget_left,
        "baseline": problem.baseline,
        "value": state.value,
        "expected_transplants": problem.transplant_chances(state.matching, state.accepted).sum().item(),
    }


def _print_advice(advice: dict[str, Any]) -> None:
    cli.say(
        f"After {advice['answers']} answers: {advice['expected_transplants']:.2f} expected transplants, "
        f"expected weight {advice['value']:.6g}, {advice['budget_left']} calls left."
    )
    if advice["stop"]:
        cli.say(f"Stop: {advice['reason']}.")
    else:
        centre = f" at {advice['recipient_centre']}" if advice["recipient_centre"] else ""
        cli.say(f"Ask next: donor {advice['donor']} for candidate {advice['recipient']}{centre} ({advice['reason']}).")


def _ask(pool: Pool, edge: int) -> bool | None:
    """The analyst's answer, or None to leave."""
    while True:
        try:
            text = input(cli.printable("Is {} -> {} accepted? [y]es, [n]o, [q]uit: ".format(*pool.ids(edge))))
            if text.strip().lower() in ("q", "quit"):
                return None
            if (answer := parse_answer(text)) is not None:
                return answer
        except EOFError:
            return None
        except InputError as error:
            cli.tell(error)
