"""An answer that the bounds have settled, to fall back on if the budget ends while it is tested further."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from simselect.core.arrays import Floats, Ints
from simselect.procedures.anytime.bounds.base import VARIANCE
from simselect.procedures.anytime.state import SelectionState
from simselect.procedures.samples import OBJECTIVE, Samples

#: A variance that grows by this factor has met a kind of event that the sample lacked.
_SURPRISE = 4


@dataclass(frozen=True)
class Settled:
    """The last state that the bounds settled, with each design's count and variances then."""

    state: SelectionState
    counts: Ints
    variances: Floats

    def still_stands(self, now: SelectionState, samples: Samples) -> bool:
        """Whether mere noise has opened a gap since. A bound holds at every look, so at that one too."""
        leaders = self.state.leaders
        designs = np.concatenate([leaders, now.undecided])
        surprised = (samples.variances[designs] > _SURPRISE * self.variances[designs]).any()
        # Common noise can hide from both designs an event that their difference shows.
        before, after = _paired_variances(self.state), _paired_variances(now)
        jumped = (
            pair[0] for pair, variance in after.items() if variance > _SURPRISE * before.get(pair, np.inf)
        )
        return set(now.leaders) == set(leaders) and not surprised and set(now.undecided).isdisjoint(jumped)


def _paired_variances(state: SelectionState) -> dict[tuple[int, int, int], float]:
    """By rival, leader and column, where the state has a paired bound."""
    found = [(c.bounds.index, c.designs[0], c.designs[1], c.summary) for c in state.claims if c.paired]
    if (comparison := state.comparison) is not None and (pairs := comparison.pairs) is not None:
        sides = comparison.leaders.designs[pairs.leaders], comparison.rivals.designs[pairs.rivals]
        found.append((OBJECTIVE, *sides, pairs.summaries))
    return {
        (rival, leader, column): variance
        for column, leaders, rivals, summaries in found
        for leader, rival, variance in zip(leaders, rivals, summaries[VARIANCE], strict=True)
    }
