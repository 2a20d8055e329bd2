"""Whether the value of each variable reaches a wrapped model."""

from __future__ import annotations

import enum
import itertools
import time
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from simselect.core.design import Design
from simselect.core.findings import UNCERTIFIED, Finding
from simselect.core.problem import Problem
from simselect.core.protocols import VariableUse
from simselect.core.streams import seed_key, seeds_for
from simselect.engine.candidates import Candidates, distance
from simselect.engine.failures import Failure
from simselect.engine.probes.rows import VariableEffect, mentions, outputs_differ, outputs_reading, readers_of
from simselect.engine.probing import Prober

#: A variable that one replication in ten uses is then seen with a chance above 99.99%.
_TRIES = 100
_TRYING_SECONDS = 20
_PAIRS, _SEEDS_FOR_A_PAIR = 4, 3
_CONTRASTING_SECONDS = 5


class _ContrastResult(enum.Enum):
    TIE = enum.auto()
    DIFFER = enum.auto()
    #: The rules let the variable change only together with others, which may be the cause.
    DIFFER_WITH_OTHERS = enum.auto()
    FAILED = enum.auto()


def tie_warning(name: str) -> str:
    """For a variable whose designs all tie, when no more is known."""
    return (
        f"Designs that differ only in '{name}' gave the very same numbers. If it should matter, "
        "the model is not using the value that it is given: `simselect check` shows more."
    )


class ValueMatters:
    """Tests the variables of a `Probes` model. `prober` is called only if the model must be run.

    Unless the model `is_random`, designs can tie for many good reasons, and a tie alone is not reported.
    """

    def __init__(self, problem: Problem, prober: Callable[[], Prober], is_random: bool = False) -> None:
        self._problem, self._get_prober, self._is_random = problem, prober, is_random
        key = np.array([seed_key(problem.seed, None)], np.uint64)
        self._seeds: list[int] = seeds_for(key, np.arange(1, _TRIES + 1)).tolist()

    @cached_property
    def _prober(self) -> Prober:
        return self._get_prober()

    @cached_property
    def _candidates(self) -> Candidates:
        return Candidates(self._problem)

    def test(self, name: str, effect: VariableEffect) -> str | Finding | None:
        """What is wrong with one variable, if anything. `effect` is what the rows at hand show of it."""
        if effect.is_shown or self._problem.space.variables[name].size == 1:
            return None
        pairs = list(itertools.islice(self._candidates.contrasts(name), _PAIRS))
        if not pairs:  # the rules leave it one value
            return None
        contrast = self._contrast(name, pairs)
        if contrast is _ContrastResult.DIFFER:
            return None
        is_confirmed = contrast is _ContrastResult.TIE
        # Only now does the model get a stand-in, which a sound one may not survive.
        if contrast is _ContrastResult.FAILED or (use := self._unused(name)) is None:
            return tie_warning(name) if effect.all_tie or (is_confirmed and self._is_random) else None
        if use.verdict == "unmentioned":
            return _unmentioned(name, use) if is_confirmed else None
        if not is_confirmed and use.place is None:
            return None
        # A column of a list of designs may be a mere label.
        may_be_label = self._problem.space.listed is not None and use.place is None
        return _lost(name, use, voids=is_confirmed and not may_be_label and not self._restricts_designs(name))

    def _unused(self, name: str) -> VariableUse | None:
        """The verdict on a value that no run used or might have needed; otherwise None."""
        runs = [run for design in self._candidates.designs[:_TRIES] for run in self._problem.runs_of(design)]
        first: VariableUse | None = None
        prober = self._prober
        end = time.monotonic() + _TRYING_SECONDS
        for design, seed in zip(itertools.cycle(runs), self._seeds):
            use = prober.use_of(name, design, seed)
            if use is None or use.verdict in ("used", "not needed"):
                return None
            first = first or use
            if use.verdict == "unmentioned" or time.monotonic() > end:
                break
        return first

    def _contrast(self, name: str, pairs: Sequence[tuple[Design, Design]]) -> _ContrastResult:
        """Run two values under one seed. Unlike a stand-in, this sees into files and child processes."""
        problem, reading = self._problem, outputs_reading(self._problem, name)
        fewest_seeds = 2 if reading.any() else 1  # one seed cannot tell a constant difference from another
        end = time.monotonic() + _CONTRASTING_SECONDS
        for turn, pair in enumerate(pairs):
            scenarios: list[int] = []
            sides: tuple[list[list[float]], ...] = ([], [])
            for count in range(1, (1 if problem.deterministic else _SEEDS_FOR_A_PAIR) + 1):
                seed = self._seeds[turn * _SEEDS_FOR_A_PAIR + count - 1]
                for side, design in zip(sides, pair, strict=True):
                    if (rows := self._wanted(design, seed)) is None:
                        return _ContrastResult.FAILED
                    side += rows
                scenarios += range(len(problem.scenarios) or 1)
                if outputs_differ(np.array(scenarios), np.array(sides[0]), np.array(sides[1]), reading):
                    is_alone = distance(*pair) == 1
                    return _ContrastResult.DIFFER if is_alone else _ContrastResult.DIFFER_WITH_OTHERS
                if count >= fewest_seeds and time.monotonic() > end:
                    return _ContrastResult.TIE
        return _ContrastResult.TIE

    def _wanted(self, design: Design, seed: int) -> list[list[float]] | None:
        """The wanted outputs in each scenario; None if a run fails."""
        rows = []
        for run in self._problem.runs_of(design):
            made = self._prober.attempt(run, seed)
            if isinstance(made, Failure):
                return None
            rows.append([made.outputs[output] for output in self._problem.wanted])
        return rows

    def _restricts_designs(self, name: str) -> bool:
        """Whether a rule or a limit on a known output reads the variable, which may then be all its job."""
        problem, names = self._problem, readers_of(self._problem, name)
        if any(mentions(rule.text, names) for rule in problem.space.rules):
            return True
        if any(limit.output in names & problem.known_names for limit in problem.constraints):
            return True
        return self._candidates.rules_depend_on(name)  # a function has no text to read


def _lost(name: str, use: VariableUse, voids: bool) -> Finding:
    sentences = [f"The model never uses the value that it is given for '{name}'.", use.explanation.strip()]
    if voids:
        sentences.append("Vary the value that it does use, with `sets`, or leave the variable out.")
        sentences.append(UNCERTIFIED)
    else:
        sentences.append("If it should change the simulation, vary the value that is used, with `sets`.")
    return Finding(f"lost-value:{name}", " ".join(filter(None, sentences)), use.place, voids)


def _unmentioned(name: str, use: VariableUse) -> Finding:
    sentences = [
        f"The model does not use '{name}', so that variable does not change the simulation.",
        use.explanation.strip(),
        "If it should, use the value in the model, or say with `sets` where it belongs.",
    ]
    return Finding(f"unmentioned-value:{name}", " ".join(filter(None, sentences)), use.place)
