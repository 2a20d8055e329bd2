"""Signs in a finished run that its answer deserves less trust than the procedure thinks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simselect.core.design import describe
from simselect.core.directions import slopes_of
from simselect.core.errors import suggestion
from simselect.core.findings import Finding
from simselect.core.model import CONTROL, DIRECTION_KEYS, declared_outputs
from simselect.core.problem import Problem
from simselect.core.protocols import ReviewsDesigns, offers
from simselect.core.scenario_model import own_model
from simselect.core.scenarios import Scenario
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
    names = [name for name in problem.judged if slopes_of(problem.declared(name))]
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


def missing_outputs(problem: Problem, given: Iterable[str]) -> dict[str, Finding]:
    """By name, the outputs that something is declared of, but that are not among those `given`."""
    given = [name for name in given if not name.startswith(CONTROL)]
    if not given:  # nothing has been run
        return {}
    # An adapter knows which outputs its model has, though a host may tell only some of them.
    vouched = declared_outputs(problem.model) if problem.adapted else {}
    existing = list(dict.fromkeys([*given, *vouched, *sorted(problem.known_names)]))
    found = {}
    for name, output in problem.outputs.items():
        stated = output.model_dump(include={"binary", "min", "max", *DIRECTION_KEYS}, exclude_defaults=True)
        if stated and name not in existing and output.expression is None and not output.ratio:
            found[name] = Finding(
                "no-such-output",
                f"The model gave no such output as '{name}', so what is declared of it ({', '.join(stated)}) "
                f"has no effect. {suggestion(name, existing)}",
            )
    return found


def reviews(session: Session) -> Iterator[Finding]:
    """What the model has against each selected design, in each scenario."""
    problem, decision = session.problem, session.stepper.decision
    scenarios: Sequence[Scenario | None] = problem.scenarios or (None,)
    for number in decision.samples.ids[list(decision.selected)]:
        design = session.catalog.designs[number]
        for scenario in scenarios:
            model, own = own_model(scenario, problem.model, design)
            if not offers(model, ReviewsDesigns):
                continue
            where = describe(design) + (f" in scenario '{scenario.name}'" if scenario else "")
            for finding in model.review(own, problem.warm_up is not None):
                place = f"{where}, {finding.place}" if finding.place else None
                yield replace(finding, text=f"Selected design {where}: {finding.text}", place=place)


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
