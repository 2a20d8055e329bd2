"""Signs in a finished run that its answer deserves less trust than the procedure thinks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from simselect.core.directions import slopes_of
from simselect.core.problem import Problem
from simselect.engine.session import Session


def wide_tolerances(problem: Problem) -> Iterator[str]:
    """A warning for each tolerance that no design can have to spare."""
    for limit in problem.random_constraints:
        best = problem.best_end(limit)
        if best is not None and limit.sign * (limit.centre - best) < limit.margin:
            yield (
                f"The tolerance of {limit}, {limit.margin:g}, reaches past {best:g}, where {limit.output} "
                "ends. None has that much to spare, so the promise says little. Give a smaller tolerance."
            )


def unused_directions(session: Session) -> Iterator[str]:
    """A warning if directions are declared of the question's outputs, and the run had no use for them."""
    problem, decision = session.problem, session.stepper.decision
    names = [name for name in problem.wanted if slopes_of(problem.declared(name))]
    if not names or "directions" in decision.details or not len(decision.samples):
        return
    reasons = {
        "a search does not use them": session.dispatch.listed is None,
        "only the procedure 'anytime' uses them": not session.dispatch.procedure.traits.directions,
        "a table's replications are all there already": session.ledger.available is not None,
        "a deterministic model is judged exactly without them": problem.deterministic,
        "they are about means, and the question has a quantile": bool(problem.quantiles),
        "they can rule out none of these designs": True,
    }
    reason = next(text for text, applies in reasons.items() if applies)
    yield f"The directions declared of {', '.join(names)} were neither used nor tested: {reason}."


def all_copies(session: Session) -> bool:
    """Whether the replications look like copies of one run, as from a model that fixes its own seed."""
    problem, moments = session.problem, session.summary.moments
    repeated = moments.counts > 1
    if problem.deterministic or session.store.follows_seed or not repeated.any():
        return False
    wanted = [session.store.names.index(name) for name in problem.wanted]
    varies: Any = (moments.variances[repeated] > 0).any(axis=0)
    if varies[wanted].any():
        return False
    if not session.summary.binary[wanted].all():
        return True
    # An event that never or always happens is no sign of a fixed seed, unless it alone ranks the designs.
    return not varies.any() and bool(np.ptp(moments.means[repeated][:, wanted], axis=0).any())
