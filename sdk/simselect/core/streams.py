"""Random numbers as a pure function of study seed, design and replication number.

Journals rest on these formulas: a change would pair old replications with the wrong new ones.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from simselect.core.arrays import Floats, Ints
from simselect.core.design import Design, key_of
from simselect.core.findings import Finding

Words = NDArray[np.uint64]

_MASK = 2**31 - 1
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Streams:
    """The random numbers of one replication.

    ``streams["arrivals"]`` is the `numpy.random.Generator` of that name. Both parameters are also
    attributes.

    Parameters
    ----------
    seed : int
        It alone fixes every stream. In a selection it lies between 1 and ``2**31 - 1``, and never repeats
        within a design. Pass it to code that seeds itself.
    replication : int, default 1
        The number of the replication, from 1.

    Attributes
    ----------
    controls : dict of str to float
        The control variates of this replication, by name: values whose true mean is exactly 0 in every
        design. A model with ``gives_controls`` may put them here instead of among its outputs.
    warnings : list of str or Finding
        What `warn` has been given.

    Notes
    -----
    Give each source of randomness its own name. Under common random numbers, designs then see the same
    arrivals even when they draw different numbers of service times, which makes them cheaper to compare.

    Examples
    --------
    >>> import simselect as ss
    >>> first, second = ss.Streams(7), ss.Streams(7)
    >>> services = first["service"].exponential(size=100)
    >>> first["arrivals"].random() == second["arrivals"].random()
    True
    """

    __slots__ = ("_generators", "controls", "replication", "seed", "warnings")

    def __init__(self, seed: int, replication: int = 1) -> None:
        self.seed = seed
        self.replication = replication
        self._generators: dict[str, np.random.Generator] = {}
        self.warnings: list[str | Finding] = []
        self.controls: dict[str, float] = {}

    def __getitem__(self, name: str) -> np.random.Generator:
        if name not in self._generators:
            label = _digest(name)
            entropy = np.array([self.seed, label & 0xFFFFFFFF, label >> 32], dtype=np.uint32)
            self._generators[name] = np.random.Generator(np.random.PCG64(entropy))
        return self._generators[name]

    @property
    def in_use(self) -> bool:
        """Whether any named generator has been asked for."""
        return bool(self._generators)

    def restart(self) -> None:
        """Forget the named generators, so that the replication can be run again with the same numbers."""
        self._generators.clear()

    def warn(self, message: str | Finding) -> None:
        """Add a warning to the result.

        Parameters
        ----------
        message : str or Finding
            A whole sentence; repeats are shown once. Only a `simselect.plugin.Finding` can void the
            guarantee.
        """
        self.warnings.append(message)

    def __repr__(self) -> str:
        return f"Streams({self.seed})"


@dataclass(frozen=True)
class Batch:
    """Many replications at once, for `SimulationModel.simulate_batch`.

    Row r is the design ``designs[index[r]]`` with the seed ``seeds[r]``. ``len(batch)`` counts the rows.

    Attributes
    ----------
    designs : sequence of Design
        The designs that the rows refer to.
    index : ndarray of int
        For each row, the position of its design. The rows of one design are adjacent.
    seeds : ndarray of int
        The seed of each row. Under common random numbers, designs share seeds.
    replications : ndarray of int
        The replication number of each row, from 1.

    Examples
    --------
    >>> import numpy as np
    >>> import simselect as ss
    >>> designs = [ss.Design(staff=1), ss.Design(staff=2)]
    >>> batch = ss.Batch(designs, np.array([0, 0, 1]), np.array([7, 8, 7]), np.array([1, 2, 1]))
    >>> batch.column("staff")
    array([1, 1, 2])
    >>> demand = batch.normal("demand")
    >>> bool(demand[0] == demand[2])  # the same seed
    True
    """

    designs: Sequence[Design]
    index: Ints
    seeds: Ints
    replications: Ints

    def __len__(self) -> int:
        return len(self.seeds)

    def groups(self) -> Iterator[tuple[Design, slice]]:
        """Go through the batch design by design.

        Yields
        ------
        design : Design
            Each design in turn.
        rows : slice
            Its rows.
        """
        edges = [0, *(np.flatnonzero(np.diff(self.index)) + 1).tolist(), len(self)]
        for start, stop in zip(edges, edges[1:], strict=False):  # noqa: RUF007
            yield self.designs[self.index[start]], slice(start, stop)

    def column(self, name: str) -> NDArray[np.generic]:
        """Give the value of one variable in each row.

        Parameters
        ----------
        name : str
            The variable.

        Returns
        -------
        ndarray
            A value for each row.
        """
        return np.array([design[name] for design in self.designs])[self.index]

    def uniform(self, name: str, size: int | None = None) -> Floats:
        """Draw uniform numbers in (0, 1). Those of a row are fixed by its seed and `name` alone.

        Parameters
        ----------
        name : str
            The source of randomness. The same name gives the same numbers again.
        size : int, optional
            How many numbers each row gets.

        Returns
        -------
        ndarray
            One number for each row; with `size`, an array of rows by `size`.
        """
        states = _mix(self.seeds.astype(np.uint64) * _GOLDEN + np.uint64(_digest(name)))
        words = _mix(
            states[:, None] + np.arange(1, (1 if size is None else size) + 1, dtype=np.uint64) * _GOLDEN
        )
        numbers = ((words >> np.uint64(12)).astype(np.float64) + 0.5) * 2.0**-52
        return numbers[:, 0] if size is None else numbers

    def normal(self, name: str, size: int | None = None) -> Floats:
        """Draw standard normal numbers, by inversion of `uniform`.

        Parameters
        ----------
        name : str
            The source of randomness. Use another name than for `uniform`, or the two are dependent.
        size : int, optional
            How many numbers each row gets.

        Returns
        -------
        ndarray
            One number for each row; with `size`, an array of rows by `size`.
        """
        from scipy.special import ndtri  # here, so that workers start without scipy

        numbers: Floats = ndtri(self.uniform(name, size))
        return numbers


def seed_key(study_seed: int, design: Design | None) -> int:
    """The key of one design's seeds; with None, the key that all share under common random numbers."""
    return _digest.__wrapped__(f"{study_seed}|{'' if design is None else key_of(design)}")


def seeds_for(keys: Words, replications: Ints) -> Ints:
    """The seed of each replication: a keyed permutation of 1..2**31-1, so none repeats under one key."""
    seeds = _permute(keys, replications.astype(np.uint64))
    if not seeds.all():  # 0 is not a seed, and the image of 0 is otherwise unused
        seeds = np.where(seeds == 0, _permute(keys, np.zeros_like(seeds)), seeds)
    return seeds.astype(np.int64)


def _permute(keys: Words, values: Words) -> Words:
    """Each step is invertible on 31 bits: adding a key, multiplying by an odd number, a xor-shift."""
    for shift, multiplier in ((0, 0x7FEB352D), (31, 0x046CA68B), (16, 0x2C1B3C6D)):
        values = ((values + (keys >> np.uint64(shift))) * np.uint64(multiplier)) & np.uint64(_MASK)
        values ^= values >> np.uint64(15)
    return values


def _mix(words: Words) -> Words:
    """The SplitMix64 finaliser (Steele, Lea and Flood, 2014)."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


@lru_cache(maxsize=4096)
def _digest(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(str(text).encode(), digest_size=8).digest(), "little")
