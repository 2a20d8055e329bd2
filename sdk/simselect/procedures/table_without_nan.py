"""`on_nan = "skip"` for a table, which has no spare replications: each column closes up over its blanks."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from simselect.core.arrays import Floats
from simselect.core.errors import InputError
from simselect.procedures.base import Goal, Procedure, Steps, Stop
from simselect.procedures.catalog import Catalog
from simselect.procedures.ratio_samples import as_recorded
from simselect.procedures.samples import Ledger, Samples
from simselect.procedures.stepper import run_on_arrays
from simselect.procedures.work import Work


def run_without_nan(procedure: Procedure, goal: Goal, samples: Samples, catalog: Catalog) -> Steps:
    """Read every row, and run `procedure` on the values that they give."""
    rows, designs = as_recorded(samples).fresh(batch_size=1), np.arange(len(samples))
    available = rows.available
    assert available is not None
    with suppress(Stop):  # a budget: the rows that were read still count
        yield rows.need(designs, available)
    cut_short = rows.ledger.stopped
    tables = [np.array([rows.values(i, c) for c in range(rows.columns)]) for i in range(len(rows))]
    given = [~np.isnan(table) for table in tables]
    closed_up: dict[int, Floats] = {}
    counts = np.zeros(len(catalog), dtype=np.int64)
    for number, table, has in zip(rows.ids.tolist(), tables, given, strict=True):
        counts[number] = has.sum(axis=1).min()
        if table.size and not counts[number] and not cut_short:
            raise InputError(
                f"no row of {catalog.designs[number]} gives a value of "
                f"'{goal.columns[int(has.sum(axis=1).argmin())].label}', so it has no mean. "
                'Leave the design out, or set on_nan = "infeasible".'
            )
        closed_up[number] = np.array([c[~np.isnan(c)][: counts[number]] for c in table]).T
    longest = given[int(rows.counts.argmax())]
    paired = samples.crn and all(np.array_equal(has, longest[:, : has.shape[1]]) for has in given)
    if samples.crn and not paired and not procedure.traits.unpaired_rows:
        raise InputError(
            f"'{procedure.traits.name}' compares designs row by row, but their blanks are in different "
            "replications. Use 'anytime'."
        )

    def draw(work: Work) -> Floats:
        parts = zip(work.ids.tolist(), work.firsts.tolist(), work.amounts.tolist(), strict=True)
        return np.concatenate([closed_up[number][first - 1 :][:amount] for number, first, amount in parts])

    decision = run_on_arrays(
        procedure, goal, catalog.samples(rows.ids, Ledger(available=counts), paired), draw
    )
    if decision.status == "stopped" and not cut_short:
        with suppress(Stop):  # so that the run, too, ends for lack of data
            yield rows.need(designs, available + 1)
    return decision
