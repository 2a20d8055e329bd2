"""The observations that a procedure has, and its requests for more."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from simselect.core.arrays import Floats, Ints, runs
from simselect.procedures.baseline_facts import BaselineFacts
from simselect.procedures.controls import Controls
from simselect.procedures.row_cost import RowCost
from simselect.stats.moments import Moments

#: Where things stand along the last axis of `Samples.means`, and of every array that is laid out like it.
OBJECTIVE = 0
CONSTRAINTS = slice(OBJECTIVE + 1, None)

_LARGEST_REQUEST = 2.0**40  # keeps an infinite second stage countable


@dataclass
class Ledger:
    """What every phase of one run shares: the budget, and the replication numbers in use.

    Attributes
    ----------
    max_replications : int or None
        The budget of replications.
    time_used : callable or None
        Gives the part of the time budget that is gone, from 0 to 1; None without a time budget.
    available : ndarray of int, or None
        How many replications exist of each design, where no more can be made (a table).
    used : int
        Replications so far.
    last_replication : int
        Replication numbers start at 1; none above this one has been used.
    controls : object or None
        The control variates of the replications so far, if the model gives any. Its form is not public.
    stopped : bool
        The run has been stopped, and nothing more may be asked for.
    row_cost : object
        The runs that scenarios and a baseline add to a replication. `used` counts them. Not public either.
    baseline : object or None
        What the rule for rare events needs to know of a baseline. Not public either.
    """

    max_replications: int | None = None
    time_used: Callable[[], float] | None = None
    available: Ints | None = None
    used: int = 0
    last_replication: int = 0
    controls: Controls | None = None
    stopped: bool = False
    row_cost: RowCost = field(default_factory=RowCost)
    baseline: BaselineFacts | None = None

    @property
    def remaining(self) -> int | None:
        """Replications left in the budget; None without one."""
        return None if self.max_replications is None else self.max_replications - self.used


@dataclass(frozen=True)
class Request:
    """A procedure's request for observations. `Samples.need` makes it.

    Attributes
    ----------
    samples : Samples
        Where the observations go.
    designs : ndarray of int
        Distinct positions in `samples`.
    up_to : ndarray of int
        How many observations each of them is to have in all.
    contenders : int or None
        Designs still in doubt, shown as progress.
    delta : float or None
        The delta certified so far, shown as progress.
    """

    samples: Samples
    designs: Ints
    up_to: Ints
    contenders: int | None = None
    delta: float | None = None


class Samples:
    """The observations of designs 0 to ``len(samples) - 1``, as a procedure is given them.

    The first column is the objective, signed so that larger is better. Each further column is the excess
    over the limit of one constraint, which is met when its mean is at most 0. The parameters after `size`
    are also attributes.

    Parameters
    ----------
    size : int
        How many designs there are.
    columns : int, default 1
        One for the objective, and one for each constraint.
    crn : bool, default False
        Common random numbers: the r-th observations of all designs share their random numbers.
        Otherwise all observations are independent.
    batch_size : int, default 1
        An observation is the mean of this many replications.
    ledger : Ledger, optional
        The budget that is shared with the other phases of the run.
    ids : array_like of int, optional
        The number by which the whole run knows each design; by default its position.

    Attributes
    ----------
    first_replication : int
        The number of the first replication behind these observations.
    constraint_slice : slice
        The constraints' columns. Only the default procedure is ever given columns after them.

    Examples
    --------
    In a run the engine records the observations. A test of a procedure may do it itself:

    >>> import numpy as np
    >>> from simselect.plugin import Samples
    >>> samples = Samples(2)
    >>> samples.record(np.array([0, 1]), np.array([2, 1]), np.array([[1.0], [3.0], [7.0]]))
    >>> samples.counts.tolist(), samples.objective_means.tolist()
    ([2, 1], [2.0, 7.0])
    """

    def __init__(
        self,
        size: int,
        columns: int = 1,
        *,
        crn: bool = False,
        batch_size: int = 1,
        ledger: Ledger | None = None,
        ids: ArrayLike | None = None,
    ) -> None:
        self.crn = crn
        self.batch_size = batch_size
        self.ledger = ledger or Ledger()
        self.ids: Ints = np.arange(size) if ids is None else np.asarray(ids, dtype=np.int64)
        self.first_replication = self.ledger.last_replication + 1
        self.columns = columns
        #: The constraints' columns. They are not the last where the question has several objectives.
        self.constraint_slice = CONSTRAINTS
        self._moments = Moments(size, columns)
        # Each design owns one stretch of `_pool`, and moves to a longer one when that is full.
        self._pool: Floats = np.empty((0, columns))
        self._starts: Ints = np.zeros(size, dtype=np.int64)
        self._room: Ints = np.zeros(size, dtype=np.int64)
        self._end = 0

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def counts(self) -> Ints:
        """Observations of each design. Like `means` and `variances`, it changes in place."""
        return self._moments.counts

    @property
    def means(self) -> Floats:
        """Sample means, designs by columns; NaN without observations."""
        return self._moments.means

    @property
    def variances(self) -> Floats:
        """Sample variances, designs by columns; NaN below two observations."""
        return self._moments.variances

    @property
    def objective_means(self) -> Floats:
        """Each design's sample mean of the objective; larger is better."""
        return self.means[:, OBJECTIVE]

    @property
    def objective_variances(self) -> Floats:
        """Each design's sample variance of the objective."""
        return self.variances[:, OBJECTIVE]

    @property
    def constraint_means(self) -> Floats:
        """Sample means of the excess over each limit, designs by constraints."""
        return self.means[:, self.constraint_slice]

    @property
    def remaining(self) -> int | None:
        """Observations that the budget still pays for; None without a budget of replications."""
        left = self.ledger.remaining
        return None if left is None else self.ledger.row_cost.affordable(left, self.batch_size)

    @property
    def available(self) -> Ints | None:
        """The most observations that each design can have; None where a model can make more."""
        if self.ledger.available is None:
            return None
        return np.maximum(self.ledger.available[self.ids] - self.first_replication + 1, 0) // self.batch_size

    def values(self, design: int, column: int = OBJECTIVE) -> Floats:
        """Give all observations of one design.

        Parameters
        ----------
        design : int
            Its position.
        column : int, optional
            By default the objective.

        Returns
        -------
        ndarray
            The observations in order. It is a view, so do not change it.
        """
        start = self._starts[design]
        return self._pool[start : start + self.counts[design], column]

    def block(self, designs: ArrayLike, stop: int, start: int = 0, column: int = OBJECTIVE) -> Floats:
        """Give the same stretch of observations of several designs.

        Parameters
        ----------
        designs : array_like of int
            Their positions.
        stop : int
            The stretch ends before this observation, counted from 0.
        start : int, default 0
            It begins at this one.
        column : int, optional
            By default the objective.

        Returns
        -------
        ndarray
            A row for each design.

        Raises
        ------
        IndexError
            A design has fewer than `stop` observations.
        """
        chosen = np.asarray(designs, dtype=np.int64)
        if len(chosen) and self.counts[chosen].min() < stop:
            raise IndexError(f"a design has fewer than {stop} observations")
        rows: Ints = self._starts[chosen][:, None] + np.arange(start, stop)
        return self._pool[:, column][rows]

    def flat(self, designs: Ints, stops: Ints, column: int = OBJECTIVE) -> Floats:
        """Give the first observations of several designs, in unequal numbers.

        Parameters
        ----------
        designs : ndarray of int
            Their positions.
        stops : ndarray of int
            How many to take of each. It must have that many; this is not checked.
        column : int, optional
            By default the objective.

        Returns
        -------
        ndarray
            The observations of one design after another, in one dimension.
        """
        return self._pool[:, column][runs(self._starts[designs], stops)]

    def record(self, designs: Ints, amounts: Ints, values: Floats) -> None:
        """Store new observations. The engine does this when it fills a request.

        Parameters
        ----------
        designs : ndarray of int
            Distinct positions.
        amounts : ndarray of int
            How many consecutive rows of `values` belong to each; at least 1.
        values : ndarray
            Observations by columns.
        """
        if not len(designs):
            return
        counts = self.counts[designs]
        full = counts + amounts > self._room[designs]
        if full.any():
            self._move(designs[full], 2 * (counts + amounts)[full])
        self._pool[runs(self._starts[designs] + counts, amounts)] = values
        self._moments.add(designs, amounts, values)

    def need(
        self,
        designs: ArrayLike,
        up_to: ArrayLike,
        *,
        contenders: int | None = None,
        delta: float | None = None,
    ) -> Request:
        """Make the request that a procedure yields to get more observations.

        Parameters
        ----------
        designs : array_like of int
            Distinct positions.
        up_to : array_like
            How many observations they are to have in all: one number, or one for each. It is rounded up.
        contenders : int, optional
            Designs still in doubt, shown as progress.
        delta : float, optional
            The delta certified so far, shown as progress.

        Returns
        -------
        Request
            Nothing is simulated until it is yielded.
        """
        chosen = np.atleast_1d(np.asarray(designs, dtype=np.int64))
        wanted = np.empty(len(chosen), dtype=np.int64)
        wanted[:] = np.ceil(np.minimum(up_to, _LARGEST_REQUEST))
        return Request(self, chosen, wanted, contenders, delta)

    def fresh(
        self, designs: ArrayLike | None = None, *, crn: bool | None = None, batch_size: int | None = None
    ) -> Samples:
        """Start again, on replications that nothing has used.

        To keep the new samples independent of these, ask for no more of these afterwards.

        Parameters
        ----------
        designs : array_like of int, optional
            The positions to keep; by default all.
        crn : bool, optional
            Whether to use common random numbers; by default as here.
        batch_size : int, optional
            Replications in one observation; by default as here.

        Returns
        -------
        Samples
            Empty samples of `designs`, renumbered from 0.
        """
        ids = self.ids if designs is None else self.ids[np.asarray(designs, dtype=np.int64)]
        fresh = Samples(
            len(ids),
            self.columns,
            crn=self.crn if crn is None else crn,
            batch_size=batch_size or self.batch_size,
            ledger=self.ledger,
            ids=ids,
        )
        fresh.constraint_slice = self.constraint_slice
        return fresh

    def subset(self, designs: ArrayLike) -> Samples:
        """Go on with some of the designs, and keep their observations.

        Parameters
        ----------
        designs : array_like of int
            The positions to keep.

        Returns
        -------
        Samples
            A copy, renumbered from 0. Ask it for further observations, in place of these samples.
        """
        chosen = np.asarray(designs, dtype=np.int64)
        copy = self.fresh(chosen)
        copy.first_replication = self.first_replication
        filled = np.flatnonzero(self.counts[chosen])
        amounts = self.counts[chosen[filled]]
        copy.record(filled, amounts, self._pool[runs(self._starts[chosen[filled]], amounts)])
        return copy

    def append(self, ids: ArrayLike) -> Ints:
        """Add designs without observations.

        Parameters
        ----------
        ids : array_like of int
            The number by which the whole run knows each.

        Returns
        -------
        ndarray of int
            Their positions.
        """
        added = np.asarray(ids, dtype=np.int64)
        positions = len(self) + np.arange(len(added))
        self.ids = np.concatenate([self.ids, added])
        self._starts = np.concatenate([self._starts, np.zeros_like(added)])
        self._room = np.concatenate([self._room, np.zeros_like(added)])
        self._moments.enlarge(len(self), self.columns)
        return positions

    def _move(self, designs: Ints, room: Ints) -> None:
        end = self._end + int(room.sum())
        if end > len(self._pool):
            self._repack(designs, room)
            return
        starts = self._end + room.cumsum() - room
        counts = self.counts[designs]
        self._pool[runs(starts, counts)] = self._pool[runs(self._starts[designs], counts)]
        self._starts[designs], self._room[designs], self._end = starts, room, end

    def _repack(self, designs: Ints, room: Ints) -> None:
        """Move every design to a larger pool, which drops the stretches that were left behind."""
        self._room[designs] = room
        starts = self._room.cumsum() - self._room
        self._end = int(self._room.sum())
        pool = np.empty((self._end * 3 // 2, self.columns))
        # In parts, since the index arrays are as large as the data.
        for first in range(0, len(self._starts), 4096):
            part = slice(first, first + 4096)
            counts = self.counts[part]
            pool[runs(starts[part], counts)] = self._pool[runs(self._starts[part], counts)]
        self._pool, self._starts = pool, starts
