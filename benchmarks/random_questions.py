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

DELTA, TOLERANCE = 0.5, 0.25
#: What each scenario adds to every output.
LEVELS = {"usual": 0.0, "calm": -0.1}
STRIKES = ["all, by unequal amounts", "all, unequally often", "all, on days of their own", "some", "one"]


@dataclass(frozen=True)
class Question:
    """y0 is minimised, unless the objective is the design's number. The other outputs have limits."""

    model: EventModel
    keys: dict[str, Any]
    kind: str
    features: list[str]

    def is_wrong(self, result: ss.Result) -> bool:
        """Whether a finished study claims something that is false."""
        means, selected = self.model.means, [design.variables["d"] for design in result.selected]
        excess = means[:, 1:] - ("relative limits" in self.features) * means[0, 1:]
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


def _true_means(rng: np.random.Generator, size: int, limits: int, directed: bool) -> Floats:
    objective = 1.1 * DELTA * rng.permutation(size) * rng.choice([1, 2])
    excess = rng.choice([-1, 1], (size, limits)) * rng.uniform(1.1, 3, (size, limits)) * TOLERANCE
    return np.column_stack([objective, -np.sort(-excess, axis=0) if directed else excess])


def question(seed: int) -> Question:
    """The question with that number."""
    rng, features = np.random.default_rng(seed), []

    def has(feature: str, chance: float) -> bool:
        if found := rng.random() < chance:
            features.append(feature)
        return found

    size = int(rng.choice([2, 3, 5, 8]))
    keys: dict[str, Any] = {"objective": ss.Minimize("y0", DELTA), "max_replications": 1000 * size}
    published = has("kn", 0.1)
    known = not published and has("known objective", 0.35)
    if known:
        keys["objective"] = ss.Minimize("d")
    elif not published and has("Pareto set", 0.25):
        keys["objective"] = [ss.Minimize("d"), ss.Minimize("y0", DELTA)]
    if not published and "Pareto set" not in features and size > 2 and has("top 2", 0.25):
        keys["top"] = 2
    limits = int(rng.integers(known, 3))
    features.append(["no limit", "one limit", "two limits"][limits])
    relative = limits and not published and has("relative limits", 0.3)
    directed = limits and not published and not relative and has("directions", 0.25)
    means = _true_means(rng, size, limits, directed)
    if relative:
        means[0, 1:], keys["baseline"] = 0, {"d": 0}
    if directed:
        keys["outputs"] = {f"y{q + 1}": ss.Output(decreasing_in=["d"]) for q in range(limits)}
    against = "baseline" if relative else None
    keys["constraints"] = [ss.AtMost(f"y{q + 1}", 0, TOLERANCE, relative_to=against) for q in range(limits)]
    if has("scenarios", 0.15):
        keys["scenarios"] = [{"name": name, "fixed": {"level": x}} for name, x in LEVELS.items()]
    if has("independent streams", 0.2):
        keys["crn"] = False
    if has("batches", 0.1):
        keys["batch_size"] = 3
    if published:
        keys["procedure"] = "kn"
    sign, strikes = int(rng.choice([1, -1])), str(rng.choice(STRIKES))
    event = _event(rng, size, 1 + limits, sign, strikes)
    usual = means - event.shares[:, None] * event.sizes
    model = EventModel(usual, event, own=rng.choice([0.1, 0.5]), aligned=has("aligned streams", 0.1))
    return Question(model, keys, f"a {'cost' if sign > 0 else 'gain'} for {strikes}", features)


def outcome(seed: int) -> tuple[Question, bool, bool]:
    """The question, whether it got a final answer with a guarantee, and whether that is wrong."""
    asked = question(seed)
    result = ss.select(asked.model, seed=seed, workers=1, **asked.keys)
    final = (
        result.status != "stopped"
        and result.guarantee is not None
        and not getattr(result.guarantee, "provisional", False)
    )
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
