"""Whether a new interpreter, with another order of sets, gives the numbers that a warm worker gave."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from simselect.core.design import Design
from simselect.core.errors import InputError
from simselect.core.findings import UNCERTIFIED, Finding
from simselect.core.problem import Problem
from simselect.core.protocols import Probes, offers
from simselect.engine.execution.choose import can_have_children
from simselect.engine.execution.pool import Pool
from simselect.engine.execution.runner import Runner
from simselect.engine.execution.serialization import WORKERS_HASH_SEED, pack
from simselect.engine.failures import Failure
from simselect.engine.probing import Prober

#: A design as it is run, a seed and a replication number.
RunInputs = tuple[Design, int, int]
_Outputs = Mapping[str, float]

_ROUNDING = 1e-9


@dataclass(frozen=True)
class WarmRow:
    """A replication from a worker that had run others before."""

    inputs: RunInputs
    outputs: _Outputs
    #: A few of the replications before it.
    earlier: Sequence[RunInputs] = ()
    #: This run made it, on this machine.
    is_local: bool = True


class _PlainRunFailed(Exception):
    """A failure here shows nothing about the study's replications."""


class PlainRuns:
    """Runs replications of a `Probes` model in new interpreters, each of which may use so many `cores`."""

    def __init__(
        self, problem: Problem, cores: int = 0, should_stop: Callable[[], bool] = lambda: False
    ) -> None:
        self._problem, self._cores, self._should_stop = problem, cores, should_stop
        self._early: dict[int, Pool] = {}

    @cached_property
    def _pickles(self) -> list[bytes] | None:
        """None if the test is not possible."""
        if not (self._problem.repeatable and self._problem.wanted and can_have_children()):
            return None
        try:
            return pack(Runner(self._problem, is_plain=True)).pickles
        except InputError:
            return None

    @cached_property
    def _hash_seeds(self) -> Sequence[int]:
        assert offers(self._problem.model, Probes)
        return self._problem.model.hash_seeds()

    def start_early(self) -> None:
        """Start the first interpreter now if the model allows that, so that the study hides its start-up."""
        model = self._problem.model
        if not (offers(model, Probes) and model.may_start_early()) or self._pickles is None:
            return
        for hash_seed in self._hash_seeds[:1]:
            with contextlib.suppress(_PlainRunFailed):
                self._early[hash_seed] = self._started(hash_seed)

    def close(self) -> None:
        """End an interpreter that was started and not used."""
        while self._early:
            self._early.popitem()[1].close()

    def test(self, row: WarmRow) -> Finding | None:
        """Why `row` is not what a new interpreter gives; None if it is, or if that cannot be told."""
        if self._pickles is None:
            return None
        with contextlib.suppress(_PlainRunFailed):
            for hash_seed in self._hash_seeds:
                plain = self._run(hash_seed, row.inputs)
                if self._differing(row.outputs, plain):
                    return self._diagnose(row, hash_seed, plain)
        return None

    def _diagnose(self, row: WarmRow, hash_seed: int, plain: _Outputs) -> Finding:
        fresh, again = (self._run(WORKERS_HASH_SEED, row.inputs) for _ in range(2))
        if self._differing(fresh, again):
            return _escapes(self._evidence(row, fresh, again))
        if self._differing(fresh, plain):
            # Counts can agree by chance, so the other side must repeat too.
            again = self._run(hash_seed, row.inputs)
            if self._differing(plain, again):
                return _escapes(self._evidence(row, plain, again))
            return _follows_hash_seed(self._evidence(row, fresh, plain))
        if row.is_local:
            return _leaks(self._evidence(row, fresh, row.outputs))
        warm = self._run(WORKERS_HASH_SEED, *row.earlier, row.inputs, row.inputs)
        if self._differing(fresh, warm):
            return _leaks(self._evidence(row, fresh, warm))
        return _not_reproduced(self._evidence(row, row.outputs, fresh))

    def _started(self, hash_seed: int) -> Pool:
        assert self._pickles is not None
        pool = Pool(self._pickles, 1, self._problem.timeout, cores=self._cores, hash_seed=hash_seed)
        try:
            pool.start()
        except (OSError, RuntimeError) as error:
            raise _PlainRunFailed from error
        return pool

    def _run(self, hash_seed: int, *runs: RunInputs) -> _Outputs:
        """Make these replications in one new interpreter, and give the outputs of the last."""
        outputs: _Outputs = {}
        pool = self._early.pop(hash_seed) if hash_seed in self._early else self._started(hash_seed)
        with contextlib.closing(pool):
            for inputs in runs:
                made = Prober(pool, self._should_stop).attempt(*inputs)
                if isinstance(made, Failure):
                    raise _PlainRunFailed
                outputs = made.outputs
        return outputs

    def _differing(self, one: _Outputs, other: _Outputs) -> list[str]:
        return [name for name in self._problem.wanted if not same_number(one[name], other[name])]

    def _evidence(self, row: WarmRow, one: _Outputs, other: _Outputs) -> str:
        name, (design, seed, _) = self._differing(one, other)[0], row.inputs
        return f"for {design} and seed {seed}, {name} was {one[name]:.12g} and then {other[name]:.12g}"


def same_number(one: float, other: float) -> bool:
    """Whether two runs agree, up to the rounding of a sum taken in another order."""
    return math.isclose(one, other, rel_tol=_ROUNDING) or (math.isnan(one) and math.isnan(other))


def _escapes(evidence: str) -> Finding:
    return Finding(
        "escapes-seed",
        f"The same seed gives different outputs: {evidence}. Some of the model's randomness does not come "
        "from the seed, so this study cannot be repeated exactly. Pass the seed to every generator. If each "
        "run does draw a new seed from the operating system, set repeatable = false under [model].",
    )


def _follows_hash_seed(evidence: str) -> Finding:
    return Finding(
        "hash-seed",
        "The outputs depend on Python's hash seed (PYTHONHASHSEED), which changes with each start of Python: "
        f"{evidence}. Most likely a set is iterated; sort it, as in `for name in sorted(names)`. If the "
        f"model calls hash() on a text, use zlib.crc32 instead. {UNCERTIFIED}",
        voids_guarantee=True,
    )


def _leaks(evidence: str) -> Finding:
    return Finding(
        "state-leaks",
        f"State leaks from one run into the next: {evidence} after other runs. Look for a list, counter, "
        f"cache, generator or file that outlives a run, and make it anew in each replication. {UNCERTIFIED}",
        voids_guarantee=True,
    )


def _not_reproduced(evidence: str) -> Finding:
    return Finding(
        "not-reproduced",
        f"A replication from the journal or from another machine gives other outputs here: {evidence}. Look "
        "for other versions of Python or of a library, and for state that outlives a run. To simulate anew, "
        "use --fresh (in Python, fresh=True).",
    )
