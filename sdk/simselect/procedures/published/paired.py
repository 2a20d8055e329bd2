"""Two-stage procedures for common random numbers, which give every design the same sample size.

That size is N = max(n0, (h S / delta)^2), where S^2 is the variance of a difference between designs.
Clark and Yang (1986) take the largest S_ij^2, and for h Student's t at alpha / (k - 1). Nelson and
Matejcik (1995) take the average, and for h the quantile g of the largest of k - 1 correlated t variables.
"""

from __future__ import annotations

from scipy import special

from simselect.procedures.base import Steps, Traits
from simselect.procedures.published import promises
from simselect.procedures.published.stages import (
    Published,
    Requests,
    StagedSelection,
    StageSample,
    first_stage_size,
)
from simselect.stats.constants import equicoordinate_t
from simselect.stats.pairs import ROUNDING, PairedVariances


def _common_second_stage(
    selection: StagedSelection, stage: StageSample, h: float, variance: float
) -> Requests[None]:
    """Rinott's second stage with one `variance`, that of a difference, for all designs."""
    independent = 2 * stage.variances.max()
    if variance <= ROUNDING * independent:
        variance = independent  # no difference has varied so far, but one may jump in rare replications
    common = StageSample(stage.designs, stage.sizes, stage.means, 0 * stage.variances + variance)
    yield from selection.second_stage(common, h)


class ClarkYang(Published):
    """Sizes the second stage by the noisiest difference between two designs.

    Notes
    -----
    It guarantees that the selected design is within delta of the best. It assumes normal observations, and
    allows common random numbers.

    References
    ----------
    Clark and Yang (1986).
    """

    traits = Traits("clark-yang", "Clark and Yang (1986)", promises.WITHIN_DELTA, promises.NORMAL, crn=True)

    n0: int = first_stage_size(10)

    def steps(self, selection: StagedSelection) -> Steps:
        stage = yield from selection.first_stage(self.n0)
        variance = PairedVariances(selection.samples.block(stage.designs, self.n0)).largest()
        t = -float(special.stdtrit(self.n0 - 1, selection.goal.alpha / (selection.size - 1)))
        yield from _common_second_stage(selection, stage, t, variance)
        return selection.certified(promises.within_delta(selection.goal))


class NelsonMatejcik(Published):
    """Sizes the second stage by the average variance of a difference between two designs.

    Notes
    -----
    It guarantees that the selected design is within delta of the best. It assumes normal observations, and
    that every difference between two designs has the same variance (sphericity). It allows common random
    numbers.

    References
    ----------
    Nelson and Matejcik (1995).
    """

    traits = Traits(
        "nelson-matejcik",
        "Nelson and Matejcik (1995)",
        promises.WITHIN_DELTA,
        "normal observations; every difference between two designs has the same variance",
        crn=True,
    )

    n0: int = first_stage_size(10)

    def steps(self, selection: StagedSelection) -> Steps:
        stage = yield from selection.first_stage(self.n0)
        variance = PairedVariances(selection.samples.block(stage.designs, self.n0)).average()
        rivals = selection.size - 1
        g = equicoordinate_t(rivals, selection.goal.alpha, rivals * (self.n0 - 1))
        yield from _common_second_stage(selection, stage, g, variance)
        proviso = (
            " This assumes that all differences between designs are equally noisy." if rivals > 1 else ""
        )
        return selection.certified(promises.within_delta(selection.goal) + proviso)
