"""`simselect run`."""

from __future__ import annotations

import contextlib
import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click
import loky

from simselect.cli import common
from simselect.cli.app import INFEASIBLE, INTERRUPTED
from simselect.core.problem import Problem

if TYPE_CHECKING:
    from simselect.engine.probing import Prober


@click.command()
@common.study_argument
@common.json_option
@click.option("--workers", type=click.IntRange(min=1), help="Worker processes. [default: one for each core]")
@common.seed_option
@common.journal_option
@click.option("--no-journal", is_flag=True, help="Keep no journal.")
@click.option("--fresh", is_flag=True, help="Simulate anew, leaving what the journal holds unused.")
@click.option("--no-check", is_flag=True, help="Skip the few replications that test the model first.")
@click.option("--dask", metavar="ADDRESS", help="Run the replications on the Dask scheduler at this address.")
def command(
    study: Path,
    as_json: bool,
    workers: int | None,
    seed: int | None,
    journal: Path | None,
    no_journal: bool,
    fresh: bool,
    no_check: bool,
    dask: str | None,
) -> None:
    """Select the best designs of STUDY.

    Replications are kept in a journal, so after an interruption the same command goes on.
    """
    from simselect.api import solve
    from simselect.engine import driver
    from simselect.engine.execution import interrupts
    from simselect.study.loading import load_study, origin_of, problem_of

    if journal and no_journal:
        raise click.UsageError("--journal and --no-journal contradict each other. Keep one.")
    loaded = load_study(study)
    with common.replay_offered(study), common.model_output_diverted(), contextlib.ExitStack() as stack:
        problem = problem_of(loaded, seed)
        client = None
        if dask:
            from simselect.engine.execution.cluster import connect

            client = stack.enter_context(connect(dask))
        execution = driver.Execution(
            workers=workers or (None if dask else loky.cpu_count()),
            executor=client,
            journal=None if no_journal else journal or common.journal_of(loaded.path),
            fresh=fresh,
            before_simulating=None if no_check else lambda prober: _check(problem, prober),
            origin=origin_of(loaded),
            isolated=common.needs_isolation(),
        )
        result = solve(problem, execution, progress=True)
    common.print_result(result, as_json)
    if result.stop_reason == interrupts.INTERRUPTED:
        resume = f" The same command{', without --fresh,' if fresh else ''} goes on from here."
        click.echo("Interrupted." + ("" if no_journal else resume), err=True)
        raise SystemExit(INTERRUPTED)
    if result.status == "infeasible":
        raise SystemExit(INFEASIBLE)


def _check(problem: Problem, prober: Prober | None) -> None:
    from simselect.checking import quick_check

    for warning in quick_check(problem, prober):
        logging.getLogger("simselect").warning("%s", warning)
