"""Look for wrong certificates among random questions, each with a rare cost or gain and known true means.

Run `python -m benchmarks.random_questions [--questions N]`. It prints the share that is wrong, by the kind
of event and by the features of the question, the worst first. The true means lie just beyond delta and the
tolerances, and an event adds several times as much, so that missing it often changes the answer.
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

import simselect as ss
from benchmarks.event_model import Event, EventModel
from benchmarks.tables import print_table
from simselect.core.arrays import Floats

DELTA, TOLERANCE, QUANTILE = 0.5, 0.25, 0.75
#: What each scenario adds to every output.
LEVELS = {"usual": 0.0, "calm": -0.1}
STRIKES = ["all, by unequal amounts", "all, unequally often", "all, on days of their own", "some", "one"]


@dataclass(frozen=True)
class Question:
    """y0 is minimised, unless the objective is the design's number. The other outputs have limits."""

    model: EventModel
    keys: dict[str, Any]
    #: Designs by outputs: the mean or quantile that each is judged by. A baseline has 0 at each limit.
    truth: Floats
    kind: str
    features: list[str]

    def is_wrong(self, result: ss.Result) -> bool:
        """Whether a finished study claims something that is false."""
        means, selected = self.truth, [design.variables["d"] for design in result.selected]
        excess = means[:, 1:]
        if (excess[selected] > TOLERANCE).any():
            return True
        safe = np.flatnonzero((excess <= -TOLERANCE).all(axis=1))
        if "Pareto set" in self.features:
            ahead = means[selected, 0] - means[safe, :1]
            numbers = safe[:, None] - np.array(selected)
            unmatched = ~((numbers >= 0) & (ahead <= DELTA)).any(axis=1)
            return bool(unmatched.any() or ((numbers <= 0) & (ahead > DELTA)).any())
        if len(selected) < result.top:
            return not set(safe) <= set(selected)
        known = "known objective" in self.features
        costs, delta = (np.arange(len(means)), 0) if known else (means[:, 0], DELTA)
        if len(safe) < result.top:
            return False
        return bool(costs[selected].max() > np.sort(costs[safe])[result.top - 1] + delta)


def _event(rng: np.random.Generator, size: int, outputs: int, sign: int, strikes: str) -> Event:
    share, amounts = rng.uniform(0.03, 0.1), np.ones(size)
    shares = np.full(size, share)
    if strikes == "all, unequally often":
        shares = rng.uniform(0.03, 0.1, size)
    elif strikes == "some":
        amounts = 1.0 * (rng.permutation(size) < max(size // 2, 1))
    elif strikes == "one":
        amounts = 1.0 * (np.arange(size) == rng.integers(size))
    else:
        amounts = rng.uniform(0.1, 1, size)
    sizes = sign * amounts[:, None] * rng.uniform(1, 3, outputs) / share
    return Event(shares, sizes, same_days=strikes != "all, on days of their own")


def _true_values(rng: np.random.Generator, size: int, limits: int, directed: bool) -> Floats:
    objective = 1.1 * DELTA * rng.permutation(size) * rng.choice([1, 2])
    excess = rng.choice([-1, 1], (size, limits)) * rng.uniform(1.1, 3, (size, limits)) * TOLERANCE
    return np.column_stack([objective, -np.sort(-excess, axis=0) if directed else excess])


class _Draft:
    """The features of a question as they are drawn."""

    def __init__(self, seed: int) -> None:
        self.rng, self.features = np.random.default_rng(seed), list[str]()

    def has(self, feature: str, chance: float, without: tuple[str, ...] = ()) -> bool:
        """Draw a feature that cannot be combined with those `without`."""
        if found := self.rng.random() < chance and not set(without) & set(self.features):
            self.features.append(feature)
        return found

    def objective(self, size: int) -> dict[str, Any]:
        keys: dict[str, Any] = {"objective": ss.Minimize("y0", DELTA)}
        if self.has("kn", 0.1):
            keys["procedure"] = "kn"
        elif self.has("known objective", 0.35):
            keys["objective"] = ss.Minimize("d")
        elif self.has("Pareto set", 0.25):
            keys["objective"] = [ss.Minimize("d"), ss.Minimize("y0", DELTA)]
        if size > 2 and self.has("top 2", 0.25, ("kn", "Pareto set")):
            keys["top"] = 2
        return keys

    def limits(self, count: int) -> dict[str, Any]:
        self.features.append(["no limit", "one limit", "two limits"][count])
        names, keys, options = [f"y{q + 1}" for q in range(count)], {}, {}
        if not count or "kn" in self.features:
            pass
        elif self.has("relative limits", 0.3):
            keys["baseline"], options["relative_to"] = {"d": 0}, "baseline"
        elif self.has("directions", 0.25):
            keys["outputs"] = {name: ss.Output(decreasing_in=["d"]) for name in names}
        elif self.has("quantile", 0.2):
            options["quantile"] = QUANTILE
        elif self.has("ratio", 0.3):
            keys["outputs"] = {f"{name} by weight": ss.Output(ratio=(name, "weight")) for name in names}
            names = list(keys["outputs"])
        return keys | {"constraints": [ss.AtMost(name, 0, TOLERANCE, **options) for name in names]}

    def sampling(self) -> dict[str, Any]:
        keys: dict[str, Any] = {}
        if self.has("scenarios", 0.15):
            keys["scenarios"] = [{"name": name, "fixed": {"level": x}} for name, x in LEVELS.items()]
        if self.has("independent streams", 0.2):
            keys["crn"] = False
        if self.has("batches", 0.1, ("quantile",)):
            keys["batch_size"] = 3
        if self.has("NaN skipped", 0.15, ("relative limits", "scenarios", "ratio")):
            keys["on_nan"] = "skip"
        return keys


def question(seed: int) -> Question:
    """The question with that number."""
    draft = _Draft(seed)
    rng, features = draft.rng, draft.features
    size = int(rng.choice([2, 3, 5, 8]))
    keys = draft.objective(size) | {"max_replications": 1000 * size}
    limits = int(rng.integers("known objective" in features, 3))
    keys |= draft.limits(limits) | draft.sampling()
    truth = _true_values(rng, size, limits, "directions" in features)
    if "relative limits" in features:
        truth[0, 1:] = 0
    sign, strikes = int(rng.choice([1, -1])), str(rng.choice(STRIKES))
    event = _event(rng, size, 1 + limits, sign, strikes)
    model = EventModel(
        truth - event.shares[:, None] * event.sizes,
        event,
        own=rng.choice([0.1, 0.5]),
        aligned=draft.has("aligned streams", 0.1),
        blanks=0.05 * ("NaN skipped" in features),
    )
    for design, output in np.ndindex(size, limits) if "quantile" in features else ():
        model.usual[design, output + 1] += truth[design, output + 1] - model.quantile(
            design, output + 1, QUANTILE
        )
    return Question(model, keys, truth, f"a {'cost' if sign > 0 else 'gain'} for {strikes}", features)


def outcome(seed: int) -> tuple[Question, bool, bool]:
    """The question, whether it got a final answer with a guarantee, and whether that is wrong."""
    asked = question(seed)
    result = ss.select(asked.model, seed=seed, workers=1, **asked.keys)
    final = result.status != "stopped" and result.guarantee is not None and not result.guarantee.provisional
    return asked, final, final and asked.is_wrong(result)


def _rows(groups: dict[str, list[tuple[bool, bool]]]) -> list[list[object]]:
    shares = {name: np.mean(found, axis=0) for name, found in groups.items()}
    return [
        [name, len(groups[name]), f"{final:.0%}", f"{wrong:.1%}"]
        for name, (final, wrong) in sorted(shares.items(), key=lambda item: -item[1][1])
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--questions", type=int, default=3000)
    kinds, features = defaultdict(list), defaultdict(list)
    for seed in range(parser.parse_args().questions):
        asked, *found = outcome(seed)
        kinds[asked.kind].append(found)
        for feature in asked.features:
            features[f"{feature}, with {asked.kind[:6]}"].append(found)
    for title, groups in (("event", kinds), ("feature", features)):
        print_table(f"By {title}", [title, "questions", "final answer", "wrong"], _rows(groups))


if __name__ == "__main__":
    main()
