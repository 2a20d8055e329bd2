"""Where the start of a run stops showing, from replications that are observed in equal steps of time.

An observation is a sum and a weight, such as the total and the number of the waits that ended in its step.
Each array has a row for each replication, and a column for each step.
"""

from __future__ import annotations

import numpy as np

from simselect.core.arrays import Floats

#: The 5 of MSER-5.
BATCH = 5
#: The statistic of fewer batches than this is often small by chance.
_FEWEST = 5
#: A smaller change, as a part of the output's size, is not called drift however certain it is.
_SMALLEST_DRIFT = 0.05


def mser(sums: Floats, weights: Floats, within: float = 1.0) -> int:
    """How many steps to leave out, by MSER-5, looking `within` that first part of the run.

    It is the cut that leaves the batch means with the smallest standard error, as if they were independent.
    """
    means = _ratio(*(part.sum(axis=0).reshape(-1, BATCH).sum(axis=1) for part in (sums, weights)))
    places = np.flatnonzero(np.isfinite(means))
    kept = means[places]
    # In a series of rare events, the best cut is just after the last one, which says nothing of the start.
    rare = 2 * np.count_nonzero(kept) < len(kept) and np.count_nonzero(np.diff(kept == 0)) > 1
    if len(kept) <= _FEWEST or rare:
        return 0
    cuts = [cut for cut in range(len(kept) - _FEWEST) if not cut or places[cut] <= within * len(means)]
    rounding = (1e-9 * np.abs(kept).max()) ** 2
    errors = [max(kept[cut:].var() / (len(kept) - cut), rounding) for cut in cuts]
    return BATCH * int(places[np.argmin(errors)])


def drift(sums: Floats, weights: Floats) -> float:
    """The change from the first third to the last, in standard errors; 0 if it is small, or not steady.

    The error comes from the differences between replications, so correlation in time does not mislead it.
    """
    totals, counts = (
        np.array([third.sum(axis=1) for third in np.array_split(part, 3, axis=1)]) for part in (sums, weights)
    )
    first, middle, last = means = _ratio(totals.sum(axis=1), counts.sum(axis=1))
    if not ((middle - first) * (last - middle) > 0 and abs(last - first) > _SMALLEST_DRIFT * max(abs(means))):
        return 0.0
    residuals = (totals - means[:, None] * counts) / counts.mean(axis=1, keepdims=True)
    error = float((residuals[2] - residuals[0]).std(ddof=1)) / len(sums) ** 0.5
    return float(last - first) / max(error, 1e-9 * abs(float(last - first)))


def memory(sums: Floats, weights: Floats) -> float:
    """The part of a batch's variance between replications that is left in the mean of all the batches.

    It is near 1 if a replication stays as high or low as it began, and near 0 if it soon forgets.
    """
    totals, counts = (part.reshape(len(part), -1, BATCH).sum(axis=2) for part in (sums, weights))
    residuals = totals - np.nan_to_num(_ratio(totals.sum(axis=0), counts.sum(axis=0))) * counts
    variance = float((residuals**2).mean())
    varies = variance > (1e-9 * np.abs(totals).max()) ** 2
    return float((residuals.mean(axis=1) ** 2).mean()) / variance if varies else 0.0


def welch_average(sums: Floats, weights: Floats, reach: int) -> Floats:
    """The average over replications and over `reach` steps to each side; near either end, over fewer."""
    steps = np.arange(sums.shape[1])
    reaches = np.minimum(reach, np.minimum(steps, steps[::-1]))
    running = (np.append(0, part.sum(axis=0).cumsum()) for part in (sums, weights))
    return _ratio(*(part[steps + reaches + 1] - part[steps - reaches] for part in running))


def quantile_terms(values: Floats, share: float) -> Floats:
    """A term for each value, such that their mean is the sample quantile and has about its standard error.

    A sample quantile moves as the share of values above it does, times the slope of the quantile function.
    The slope is read over two standard errors of that share to each side.
    """
    reach = 2 * (share * (1 - share) / len(values)) ** 0.5
    low, high = max(share - reach, 0), min(share + reach, 1)
    lower, quantile, upper = np.quantile(values, [low, share, high], method="inverted_cdf")
    # By rank, so that ties, as among whole numbers, do not hide the noise.
    above = values.argsort(kind="stable").argsort() >= min(share * len(values), len(values) - 1)
    terms: Floats = quantile + (above - above.mean()) * (upper - lower) / (high - low)
    return terms


def _ratio(sums: Floats, weights: Floats) -> Floats:
    return sums / np.where(weights > 0, weights, np.nan)
