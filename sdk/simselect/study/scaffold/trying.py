"""Run a draft a few times, to learn its real outputs and to find a variable that moves one."""

from __future__ import annotations

import math
import re
import time
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from simselect.core.adapter import ADAPTERS
from simselect.core.build_problem import build_problem
from simselect.core.criteria import Maximize
from simselect.core.design import Design
from simselect.core.errors import InputError, ModelError, SimselectError
from simselect.core.findings import Finding, voiding
from simselect.core.problem import Problem
from simselect.core.protocols import SURVEY
from simselect.engine.probing import probe
from simselect.study.scaffold.guess import NOT_A_DECISION, RUN_NUMBER, SEED, ModelGuess
from simselect.study.scaffold.outputs import OutputGuess, ranked
from simselect.study.scaffold.syntax import identifier
from simselect.study.scaffold.writing import study_text

_SEEDS = (1_234_567_891, 987_654_321, 555_553_331)
_MOST_VARIABLES = 6
#: After this long, the best draft so far is taken. A model that needs more for one run is run once.
_SECONDS = 20
_TIMEOUT = 600

#: How far a draft got: it ran, has outputs, can be certified, the variable moves one, and a seed does too.
_RAN, _HAS_OUTPUTS, _SOUND, _MOVES, _GOOD = range(5)


def tried(guesses: Sequence[ModelGuess], folder: Path) -> ModelGuess:
    """The first draft that works, with its real outputs; else the best. Raises if none runs at all."""
    end = time.monotonic() + _SECONDS
    results: list[tuple[int, ModelGuess]] = []
    errors: list[SimselectError] = []
    for guess in (variant for each in guesses for variant in _variants(each)):
        candidates: Sequence[str | None] = guess.candidates()[:_MOST_VARIABLES]
        for name in candidates or [None] * guess.declares_variables:
            try:
                results.append(_try(_completed(replace(guess, chosen=name)), folder, end))
            except (InputError, ModelError) as error:
                errors.append(error)
            else:
                if results[-1][0] == _GOOD:
                    return results[-1][1]
                if results[-1][0] == _HAS_OUTPUTS:
                    break  # no other variable would help
            if time.monotonic() > end:
                break
        if time.monotonic() > end:
            break
    if not results:
        raise errors[0] if errors else InputError("nothing was found to vary, so the model was not run.")
    return max(results, key=lambda result: result[0])[1]


def _variants(guess: ModelGuess) -> Iterator[ModelGuess]:
    """A run number may be an index, and one seed may feed two generators. We can seed the model ourselves."""
    yield guess
    if numbers := list(filter(RUN_NUMBER.fullmatch, guess.seeds)):
        parameters = guess.parameters | dict.fromkeys(numbers, 1)
        yield replace(guess, seeds=[], parameters=parameters, required=[*guess.required, *numbers])
    elif guess.seeds:
        yield from [replace(guess, seeds=guess.seeds[:1])] * (len(guess.seeds) > 1)
        yield replace(guess, seeds=[])


def _completed(guess: ModelGuess) -> ModelGuess:
    """With a value for each fixed parameter that the source gives none."""
    unknown = [name for name in guess.fixed() if guess.parameters[name] is None]
    values = {name: 100 if NOT_A_DECISION.search(name) and "warm" not in name else 1 for name in unknown}
    return replace(guess, parameters=guess.parameters | values, invented=set(unknown))


def _try(guess: ModelGuess, folder: Path, end: float) -> tuple[int, ModelGuess]:
    proposed = {f"guess {number}": pair for number, pair in enumerate(guess.outputs.items())}
    problem = _problem(guess, proposed, folder)
    designs = problem.space.designs() or [problem.space.example()]
    low = designs[0]
    others = [d for d in designs if all(d[name] == low[name] for name in d if name != guess.chosen)]
    high = (others if guess.chosen else designs)[-1]
    with probe(problem) as replicate:
        findings: list[Finding] = []

        def run(design: Design, seed: int) -> dict[str, float]:
            made = replicate(design, seed)
            findings.extend(made.findings)
            return made.outputs

        first = run(low, _SEEDS[0])
        runs, again = [(first, first)], first
        if time.monotonic() < end:
            again = run(low, _SEEDS[0])
            runs = [(first, run(high, _SEEDS[0]))]
        for seed in _SEEDS[1:]:  # counts can tie by chance
            if time.monotonic() < end:
                runs.append((run(low, seed), run(high, seed)))
    ranks: dict[OutputGuess, int] = {}
    for key, output in _offered(first, proposed, guess):
        lows, highs = ([pair[side].get(key, math.nan) for pair in runs] for side in (0, 1))
        # An output that differs under one seed is a timing.
        is_result = again.get(key) == first[key] and output[0] not in low and not SEED.search(output[0])
        if is_result and all(map(math.isfinite, lows + highs)):
            ranks.setdefault(output, 2 * (lows != highs) + (len({*lows}) > 1 or len({*highs}) > 1))
    is_random = any(rank % 2 for rank in ranks.values())
    deterministic = len(runs) > 1 and not is_random and not guess.may_be_random
    # What no seed changes is, beside random outputs, a setting. So is a script's global that nothing changes.
    if not guess.name and len(runs) > 1:
        ranks = {output: rank for output, rank in ranks.items() if rank or output[0] in guess.outputs}
    tiers = [[output for output, rank in ranks.items() if rank == tier] for tier in (3, 1, 2, 0)]
    outputs: dict[str, str | None] = {}
    for tier in tiers[:2] if is_random else tiers[2:]:
        outputs |= {name: text for name, text in ranked(iter(tier)).items() if name not in outputs}
    if not outputs or voiding(findings):
        score = _HAS_OUTPUTS if outputs else _RAN
    elif tiers[0] or (tiers[2] and deterministic):
        score = _GOOD
    else:
        score = _MOVES if tiers[2] and not is_random else _SOUND
    return score, replace(guess, outputs=outputs, deterministic=deterministic, was_run=True)


def _problem(guess: ModelGuess, proposed: dict[str, OutputGuess], folder: Path) -> Problem:
    """The draft's model and variables. Nothing is asked, so an exact objective stands in."""
    study = tomllib.loads(study_text(guess))
    outputs = {"_": "0"}
    if guess.adapter != "class":
        # A script's variable is asked for by its name, since it may be one of main().
        texts = {key: text or (name if not guess.name else "") for key, (name, text) in proposed.items()}
        outputs |= {SURVEY: "result"} | {key: text for key, text in texts.items() if text}
    return build_problem(
        ADAPTERS.create(study["model"] | {"timeout": _TIMEOUT}, key="adapter"),
        objective=Maximize("_"),
        variables=study.get("variables"),
        outputs=outputs,
        folder=folder,
    )


def _offered(
    numbers: dict[str, float], proposed: dict[str, OutputGuess], guess: ModelGuess
) -> Iterator[tuple[str, OutputGuess]]:
    """Each number of a run as an output: first those that the source suggested."""
    for key, (name, text) in proposed.items():
        found = (k for k in (key, *([] if text else [f"name: {name}"])) if k in numbers)
        yield from ((k, (name, text)) for k in found)
    known = {text for _, text in proposed.values()}
    for key in numbers:
        kind, _, text = key.partition(": ")
        if guess.adapter == "class":
            yield key, (key, None)
        elif kind == "name":
            yield key, (text, None)
        elif kind == "expression" and text not in known:
            words = re.sub(r"\b(result|each|for|in|get|values|skip_blanks|printed)\b", " ", text)
            name = "printed_value" if "stdout.split" in text else identifier(words)
            yield (
                key,
                (name if name.isidentifier() and name != "mean" else f"output_{name}".rstrip("_"), text),
            )
