"""Take the fitted effect of the control variates out of samples. docs/theory/guarantee.md has the proof."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.procedures.samples import Samples
from simselect.stats.ridge import control_coefficients

#: From each of these sample sizes on, the coefficients are fitted to so many first observations.
FITS = ((60, 35), (200, 150))
#: In standard errors. A control that is further off owes its mean of 0 to events that the sample lacks.
_FAR_FROM_ZERO = 7
#: The least standard deviation of the difference between two designs' controls, relative to their sum's.
_APART = 0.05


def adjusted(samples: Samples, designs: Sequence[Ints], sizes: Ints, values: Floats) -> tuple[Floats, Bools]:
    """`values`, which are samples of `sizes` end to end, less their controls' effect; and which changed.

    `designs` has each sample's design, or the two designs of each sample of differences.
    """
    controls, changed = samples.ledger.controls, np.zeros(len(sizes), dtype=np.bool_)
    if controls is None:
        return values, changed
    values, ends = values.copy(), sizes.cumsum()
    for row in np.flatnonzero(sizes >= FITS[0][0]).tolist():
        n, own = int(sizes[row]), values[ends[row] - sizes[row] : ends[row]]
        pilot = max(pilot for start, pilot in FITS if start <= n)
        first, *other = (
            controls.of(samples.first_replication, int(samples.ids[side[row]]), n, samples.batch_size)
            for side in designs
        )
        inputs = _of_pair(first, other[0], pilot) if other else first
        inputs = inputs[:, inputs[:pilot].any(axis=0)]  # or the last digits would depend on other designs
        inputs = inputs[:, np.abs(inputs.mean(axis=0)) * n**0.5 <= _FAR_FROM_ZERO * inputs.std(axis=0)]
        slopes, _ = control_coefficients(own[:pilot], inputs[:pilot])
        own -= inputs @ slopes
        changed[row] = slopes.any()
    return values, changed


def _of_pair(first: Floats, second: Floats, pilot: int) -> Floats:
    """The controls of a difference.

    One that the designs nearly share would get a huge slope, which magnifies a jump in it.
    """
    both, apart = first + second, first - second
    return np.hstack([both, apart[:, apart[:pilot].std(axis=0) > _APART * both[:pilot].std(axis=0)]])
