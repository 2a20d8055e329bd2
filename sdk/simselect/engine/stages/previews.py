"""Count the replications that a procedure has previewed: once, whether or not it later asks for them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from simselect.core.arrays import Ints
from simselect.engine.journal.store import keys_for
from simselect.engine.stages.base import Cost, Stage
from simselect.engine.stages.baseline import baseline_id
from simselect.procedures.catalog import Catalog
from simselect.procedures.work import Work


class PreviewStage(Stage):
    """Knows the previews that are in no summary yet."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        #: The design of each, by its key.
        self._waiting: dict[int, int] = {}

    def already_paid(self, work: Work) -> int:
        """How many replications of `work` were counted as previews. Call it once for each round."""
        if not (self._waiting or work.preview):
            return 0
        keys = keys_for(work.row_ids, work.row_replications, work.crn)
        paid = keys[np.isin(keys, list(self._waiting))].tolist()
        for key in paid:
            del self._waiting[key]
        if work.preview:
            own = work.row_ids != baseline_id(self._catalog)  # its own stage counts the baseline
            self._waiting.update(zip(keys[own].tolist(), work.row_ids[own].tolist(), strict=True))
        return len(paid)

    def counts(self) -> Ints:
        """For each design, the replications that only a preview has used."""
        return np.bincount(
            np.array(list(self._waiting.values()), dtype=np.int64), minlength=len(self._catalog)
        )

    def cost(self, cost: Cost, counts: Ints) -> Cost:
        return replace(cost, spent=cost.spent + len(self._waiting))
