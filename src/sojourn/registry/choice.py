"""Which solver answers a question."""

from __future__ import annotations

from sojourn.errors import ModelError, SolverError, suggest
from sojourn.processes import Process
from sojourn.registry.catalog import catalog
from sojourn.solvers.base import Offer, Question, Refusal, Solver, answers


def solver_named(name: str) -> Solver[Process]:
    """The registered solver of that name."""
    solvers = catalog().solvers
    if name not in solvers:
        raise ModelError(f"solver {name!r} is not registered. {suggest(name, solvers)}")
    return solvers[name]


def choose(
    process: Process, question: Question, indicator: str, picked: Solver[Process] | None = None
) -> tuple[Solver[Process], Offer]:
    """The picked solver or else the highest bidder, with its offer. The first wins a tie."""
    if picked is not None:
        reply = _reply(picked, process, question)
        if isinstance(reply, Offer):
            return picked, reply
        why = reply.reason if reply else f"it has no such method for a {type(process).__name__}"
        raise SolverError(
            f"The solver {picked.name!r} cannot give {indicator}: {why.rstrip('.')}. "
            f"{_alternatives(process, question)}"
        )
    best: tuple[Solver[Process], Offer] | None = None
    highest = None
    refusals = []
    for solver in catalog().solvers.values():
        reply = _reply(solver, process, question)
        if isinstance(reply, Refusal):
            refusals.append(f" {solver.name}: {reply.reason.rstrip('.')}.")
        elif reply and reply.priority is not None and (highest is None or reply.priority > highest):
            best, highest = (solver, reply), reply.priority
    if best is None:
        raise SolverError(
            f"No solver offers {indicator} for this {type(process).__name__}.{''.join(refusals)} "
            f"{_alternatives(process, question)}"
        )
    return best


def _reply(solver: Solver[Process], process: Process, question: Question) -> Offer | Refusal | None:
    if answers(solver, question) and isinstance(process, solver.process_type):
        return solver.offer(process, question)
    return None


def _alternatives(process: Process, question: Question) -> str:
    able = [
        f'with_solver("{name}")'
        for name, solver in catalog().solvers.items()
        if isinstance(_reply(solver, process, question), Offer)
    ]
    return f"Use {' or '.join([*able, 'simulate()'])}."
