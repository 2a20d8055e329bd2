"""`simselect replay`."""

from __future__ import annotations

import json
from pathlib import Path

import click

from simselect.cli import common
from simselect.core.design import Design
from simselect.core.errors import InputError
from simselect.core.problem import Problem, known_values
from simselect.core.space import canonical
from simselect.engine.probing import probe
from simselect.report.text import table_text


@click.command()
@common.study_argument
@click.option("--design", required=True, metavar="JSON", help="The design, such as '{\"servers\": 2}'.")
@click.option("--seed", required=True, type=click.IntRange(1, 2**31 - 1), help="The replication's own seed.")
@click.option(
    "--replication", default=1, type=click.IntRange(min=1), help="Its number, if the model reads that."
)
@common.json_option
def command(study: Path, design: str, seed: int, replication: int, as_json: bool) -> None:
    """Rerun one replication of STUDY, as a failure's message gives it, and print its outputs.

    Unless the study sets a timeout it needs no worker process, so a debugger can follow it.
    """
    from simselect.study.loading import load_study, problem_of

    with common.model_output_diverted():
        problem = problem_of(load_study(study))
        chosen = _design(design, problem)
        with probe(problem, isolated=problem.timeout is not None) as replicate:
            outputs = replicate(chosen, seed, replication).outputs | known_values(
                problem.model, problem.formulas, chosen
            )
    if as_json:
        common.print_json(
            {name: value if abs(value) < float("inf") else None for name, value in outputs.items()}
        )
    else:
        click.echo(table_text(["output", "value"], [[name, repr(value)] for name, value in outputs.items()]))


def _design(text: str, problem: Problem) -> Design:
    names = list(problem.space.variables)
    try:
        values = json.loads(text)
    except ValueError:
        values = None
    if isinstance(values, dict) and values.keys() >= set(names):
        own = canonical({name: values[name] for name in names}, problem.space.variables)
        for run in problem.runs_of(own):
            if run == {**values, **own}:
                return run
    scenarios = " or ".join(json.dumps(dict(s.added), ensure_ascii=False)[1:-1] for s in problem.scenarios)
    exactly = ", ".join(names) + f", and {scenarios}" * bool(scenarios)
    raise InputError(f"--design is {text!r:.200}. Give a JSON object with exactly: {exactly}.")
