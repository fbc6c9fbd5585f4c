"""The `next` command: the next call given the sheet, once or as a dialogue that saves each answer."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from agents.analyst import call_list, ties
from agents.analyst.answers import AnswerSheet, parse_answer
from agents.analyst.calls import Call, Calls, edges_with, state_after
from agents.analyst.inputs import check_outputs, read_problem
from agents.analyst.reasons import explain
from agents.prescreen.single.objective import ExactSet, Leaves
from agents.table import make_agent
from kxgym import InputError, Pool, State, cli
from kxgym.cli import flags
from kxgym.formats.output import write_atomic
from kxgym.hashing import seeded

_SHORT = {"p": "pending", "s": "skip"}


def next_command(args: Namespace) -> None:
    """Name the next edge to ask about, given the answers so far."""
    if args.interactive and (args.json or not args.answers):
        raise InputError("--interactive needs --answers to save into, and cannot go with --json")
    if args.interactive:
        check_outputs(args.pool, args.answers)
    session = _Session(args)
    while True:
        calls = session.calls()
        edge = session.advise(calls)
        if not args.interactive or not session.converse(edge, edges_with(calls, Call.OPEN)):
            return


class _Session:
    def __init__(self, args: Namespace) -> None:
        self._args, self._reading = args, flags.reading_of(args)
        self._told: set[str] = set()
        with cli.output_aside():
            self._problem = read_problem(args, args.pool, self._reading)[0]
            self._agent = make_agent(args.agent or "lookahead")
        if not hasattr(self._agent, "act"):
            raise InputError(f"{args.agent} is single-stage; `next` needs a multi-stage agent, or use `rank`")
        if args.answers and not args.answers.exists():
            cli.tell(f"note: {args.answers} does not exist yet, so there are no answers so far")
        if args.interactive and args.answers.with_name(f"~${args.answers.name}").exists():
            cli.tell(
                f"note: {args.answers} seems to be open in Excel; to save it there would undo the answers given here"
            )

    def _sheet(self) -> AnswerSheet:
        """Read afresh each time: the analyst may have changed the file meanwhile."""
        return AnswerSheet(self._args.answers, self._problem.pool, self._reading)

    def calls(self) -> Calls:
        calls = self._sheet().calls if self._args.answers else {}
        self._reading.check_sheets()
        self._note(*self._reading.take_notes())
        return calls

    def _note(self, *notes: str) -> None:
        for note in notes:
            if note not in self._told:
                self._told.add(note)
                cli.tell(f"note: {note}")

    def advise(self, calls: Calls) -> int | None:
        state = state_after(calls, self._problem, flags.limits_of(self._args))
        seed, starts = self._args.seed, [(1.0, state)]
        with cli.output_aside():
            edge = self._choice(state)
            if self._args.ties is None and ties.ties_matter(ExactSet(state, [] if edge is None else [edge]), seed):
                self._note(call_list.TIES_NOTE)
                edge = ties.next_for_any_tie_break(state, seed, self._choice if self._args.agent else None)
                starts = ties.tie_breaks(state, "measure", seed)
            advice = _advice(state, starts, edge, calls) | cli.rule_calls(self._problem)
        cli.print_json(advice) if self._args.json else _print_advice(advice, self._problem.worth)
        return edge

    def _choice(self, state: State) -> int | None:
        rng = seeded("next", self._args.seed, len(state.asked))
        edge: int | None = self._agent.act(state, rng) if state.budget_left else None
        if edge is not None and not state.allowed([edge]):
            raise InputError(f"{self._args.agent} chose edge {edge}, which the limits do not allow")
        return edge

    def converse(self, edge: int | None, waiting: list[int]) -> bool:
        """Take an answer about the new edge or, where there is none or on request, about the open calls."""
        reply = "open" if edge is None else self._take(edge, offer_open=bool(waiting))
        if reply == "open":
            return bool(waiting) and all(self._take(other) != "quit" for other in waiting)
        return reply != "quit"

    def _take(self, edge: int, *, offer_open: bool = False) -> Call | str:
        path, pool = self._args.answers, self._problem.pool
        if not (sheet := self._sheet()).calls.get(edge, Call.OPEN).answered:
            sheet.with_call(edge, Call.ACCEPTED)  # a sheet that cannot take an answer is refused before the question
        reply = _ask(pool, edge, offer_open)
        if isinstance(reply, Call):
            try:
                if (sheet := self._sheet()).calls.get(edge) is not reply:
                    write_atomic(path, sheet.with_call(edge, reply))
            except InputError as error:
                raise InputError(f"{error}; not saved: {' to '.join(pool.ids(edge))} is {reply.value}") from None
        return reply


def _advice(state: State, starts: Leaves, edge: int | None, calls: Calls) -> dict[str, Any]:
    """Its figures are means over `starts`, which holds the state under each tie-break."""
    problem = state.problem
    advice: dict[str, Any] = {"stop": edge is None, "donor": None, "recipient": None}
    if edge is None:
        advice["reason"] = "no further call helps" if state.budget_left else "the budget is spent"
        advice["reason"] += " until the open calls are answered" * bool(
            state.budget_left and Call.OPEN in calls.values()
        )
    else:
        advice |= call_list.edge_record(problem.pool, edge)
        advice["expected_gain"] = sum(p * start.gain(edge) for p, start in starts)
        advice["reason"] = explain(edge, (), starts, state).text
    return advice | {
        "answers": len(state.asked),
        **call_list.unanswered(problem.pool, calls),
        "budget_left": state.budget_left,
        "ties": "unknown" if len(starts) > 1 else problem.rules.ties,
        "baseline": sum(p * start.problem.baseline for p, start in starts),
        "value": sum(p * start.value for p, start in starts),
        "expected_transplants": sum(p * start.transplant_chances().sum().item() for p, start in starts),
    }


def _print_advice(advice: dict[str, Any], worth: str) -> None:
    cli.say(
        f"After {advice['answers']} answers: {advice['expected_transplants']:.2f} expected transplants, "
        + f"expected weight {advice['value']:.6g}, " * (worth == "weight")
        + f"{advice['budget_left']} calls left."
    )
    for line in call_list.unanswered_lines(advice):
        cli.say(line)
    if advice["stop"]:
        cli.say(f"Stop: {advice['reason']}.")
    else:
        centre = f" at {advice['recipient_centre']}" if advice["recipient_centre"] else ""
        cli.say(f"Ask next: donor {advice['donor']} for candidate {advice['recipient']}{centre} ({advice['reason']}).")


def _ask(pool: Pool, edge: int, offer_open: bool) -> Call | str:
    """How the call stands, or "quit", or "open" to turn to the open calls."""
    choices = f"[y]es, [n]o, [p]ending, [s]kip, {'[o]pen calls, ' * offer_open}[q]uit"
    while True:
        try:
            text = cli.ask(f"Is {' -> '.join(pool.ids(edge))} accepted? {choices}: ").strip().lower()
            if text in ("q", "quit"):
                return "quit"
            if offer_open and text in ("o", "open"):
                return "open"
            if call := parse_answer(_SHORT.get(text, text)):
                return call
        except EOFError:
            return "quit"
        except InputError as error:
            cli.tell(error)
