"""How much of a chosen design's average is luck, by empirical Bayes (Robbins, 1956).

A distribution of true means is fitted to all the designs' averages, with no assumed shape, by the EM
algorithm (Laird, 1978). Under it, a design's expected true mean needs no allowance for the way in which
the design was chosen, nor for when its replications stopped: both depend only on data that it is given.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from simselect.core.arrays import Floats, Ints

#: Chosen designs in one fit, and about how many designs stand for the rest. They bound the time.
_CHOSEN, _RIVALS = 100, 150
#: Of the EM algorithm. Three times as many take off only a twentieth more of the luck.
_STEPS = 100
#: The weight, in designs, of a chosen design being unlike all others. More leaves the best of equal designs
#: more of its luck, and less takes too much from the best of evenly spaced ones.
_ALONE = 0.25
#: In standard errors from a chosen design's average: further true means that the fit may use.
_BESIDE = np.array([-2, -1, -0.5, 0.5, 1, 2])


def groups(means: Floats, chosen: Ints) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Some of the `chosen`, the designs to fit with them (those first), and how many each stands for.

    The nearest rivals all take part, and further ones are thinned. To leave those out would make the
    luckiest of 100,000 equal designs look typical.
    """
    order = np.argsort(means, kind="stable")
    places = np.flatnonzero(np.isin(order, chosen))
    for own in np.array_split(places, -(-len(places) // _CHOSEN)):
        others = np.delete(np.arange(len(means)), own)
        after = own.searchsorted(others)
        below, above = own[np.maximum(after - 1, 0)], own[np.minimum(after, len(own) - 1)]
        nearness = 1 / np.minimum(np.abs(others - below), np.abs(above - others))
        chances = np.minimum(_RIVALS * nearness / nearness.sum(), 1) if len(others) > _RIVALS else 1
        chances = np.broadcast_to(chances, others.shape)
        taken = np.diff(np.floor(0.5 + chances.cumsum()), prepend=0) > 0
        yield (
            order[own],
            order[np.append(own, others[taken])],
            np.append(np.ones(len(own)), 1 / chances[taken]),
        )


def luck(means: Floats, errors: Floats, counts: Ints, weights: Floats, chosen: int) -> Floats:
    """How far each of the first `chosen` means is expected to lie above its true mean.

    Each mean has a standard error above 0, from `counts` values, and stands for `weights` designs.
    """
    beside = means[:chosen, None] + errors[:chosen, None] * _BESIDE
    points = np.append(means, beside)
    freedom = counts[:, None] - 1.0
    # Student's likelihood, since a variance from ten values may be far too small.
    distances = (means[:, None] - points) / errors[:, None]
    likelihoods = np.exp(-(freedom + 1) / 2 * np.log1p(distances * distances / freedom))
    prior = np.append(weights, np.ones(beside.size))
    for _ in range(_STEPS):
        prior = prior * ((weights / (likelihoods @ prior)) @ likelihoods) + 1e-100  # in designs
    # A design is no evidence for itself, or the luckiest would vouch for its own average.
    own = likelihoods[:chosen] * prior
    posterior = likelihoods[:chosen] * np.maximum(prior - own / own.sum(axis=1, keepdims=True), 0)
    above: Floats = (posterior * distances[:chosen]).sum(axis=1) / (posterior.sum(axis=1) + _ALONE)
    return above * errors[:chosen]


def own_noise(values: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """Under common random numbers: what to add to each mean, and the variance of each design's own noise.

    Noise that all designs share favours none of them. The additions give every mean the common noise of
    the longest sample.

    `values` has the samples of two or more designs end to end. Each has at least two values that differ.
    """
    design, starts = np.arange(len(counts)).repeat(counts), counts.cumsum() - counts
    earlier = np.arange(len(values)) - starts[design]
    values = values - values[starts][design]
    values = values - (np.add.reduceat(values, starts) / counts)[design]
    sums = values.cumsum() - values  # each design's add up to 0, so this starts anew with each
    # Each value less the mean of those before it. These are uncorrelated, and free of the design's mean.
    surprises = (values - sums / np.maximum(earlier, 1)) * np.sqrt(earlier / (earlier + 1))
    variances = np.add.reduceat(surprises**2, starts) / (counts - 1)
    weights = (variances.min() / variances)[design]  # or one wild design would set the common noise
    weights /= np.bincount(earlier, weights)[earlier]
    common = np.bincount(earlier, weights * surprises)
    freedom = np.add.reduceat((1 - weights) * (earlier > 0), starts)
    own = np.add.reduceat((surprises - common[earlier]) ** 2, starts) / np.maximum(freedom, 1e-12)
    own = np.minimum(own, variances)
    # Where few designs ran, or they share little, most of their average is their own noise.
    shared, present = 1 - float(np.median(own / variances)), np.bincount(earlier)
    common *= present * shared / (present * shared + 1 - shared)
    sizes = np.arange(1, len(common) + 1)
    drift = (common / np.sqrt(np.maximum(sizes * (sizes - 1), 1))).cumsum()
    return drift[-1] - drift[counts - 1], own
