"""Get a round's replications into the store: in chunks, with retries, and running ahead on idle slots."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from simselect.core.arrays import Ints
from simselect.core.findings import Finding
from simselect.engine.execution.prefetch import Prefetcher
from simselect.engine.execution.runner import Outcome
from simselect.engine.execution.workers import POLL_SECONDS, WorkerLost, Workers
from simselect.engine.failures import Failure
from simselect.engine.journal.sqlite import Journal
from simselect.engine.journal.store import Block, locate
from simselect.engine.session import Session
from simselect.procedures.work import Work

_VECTOR_SECONDS = 1.0  # a vectorised model pays per call, so it gets larger chunks
_VECTOR_ROWS = 256
_BRIDGE_SECONDS = 0.03
_LATE = 4  # times the longest time per row so far


@dataclass(frozen=True)
class _Chunk:
    ids: Ints
    replications: Ints
    keys: Ints
    crn: bool
    #: Send one row at a time, to find the one that took a worker down.
    suspect: bool = False

    def __len__(self) -> int:
        return len(self.keys)

    def rows(self, rows: slice | np.ndarray, suspect: bool = False) -> _Chunk:
        return _Chunk(
            self.ids[rows], self.replications[rows], self.keys[rows], self.crn, suspect or self.suspect
        )


class Scheduler:
    """`should_stop` is called between chunks and while waiting; when it is true, `fetch` gives up.

    `heard` is what the workers warned of before the first round. It joins the first block, since a model may
    say a thing only once in a process.
    """

    def __init__(
        self,
        session: Session,
        workers: Workers,
        journal: Journal | None,
        should_stop: Callable[[], bool],
        heard: Sequence[str | Finding] = (),
    ) -> None:
        self._session, self._workers, self._journal, self._should_stop = (
            session,
            workers,
            journal,
            should_stop,
        )
        self._running: dict[Future[Outcome], _Chunk] = {}
        self._sent: dict[Future[Outcome], float] = {}  # when, for chunks that have no second copy
        self._heard = list(heard)
        self._slowest = 0.0
        self._queue: deque[_Chunk] = deque()
        self._failed: dict[int, Failure] = {}  # guesses that failed; they matter only once needed
        self._prefetcher = Prefetcher()
        self._row_seconds = math.inf
        self._largest = 0
        self._vectorised = False
        #: Replications of the present round that are finished.
        self.finished = 0

    def fetch(self, work: Work) -> Ints | None:
        """The keys of `work`, once they are all in the store; None if the run must stop first."""
        session = self._session
        ids, replications = work.row_ids, work.row_replications
        round_ = _Chunk(ids, replications, session.keys(ids, replications, work.crn), work.crn)
        if self._workers.slots > 1 and session.stepper.request and not work.out_of_turn:
            self._prefetcher.observe(work, session.stepper.request.samples.first_replication)
        have = session.store.has(round_.keys)
        missing = round_.rows(~have) if have.any() else round_
        self._needed = np.sort(missing.keys)
        self._arrived = np.zeros(len(missing), dtype=bool)
        self.finished = len(round_) - len(missing)
        if self._failed:
            for row in np.flatnonzero(np.isin(missing.keys, list(self._failed)))[:1]:
                self._fail(missing.rows(slice(row, row + 1)), self._failed[int(missing.keys[row])])
        if self._running:
            missing = missing.rows(
                ~np.isin(missing.keys, np.concatenate([c.keys for c in self._running.values()]))
            )
        if len(missing):
            self._queue.append(missing)
        while self.finished < len(round_):
            if self._should_stop():
                return None
            self._fill(work)
            done = self._workers.wait(self._running, POLL_SECONDS)
            if done and self._workers.slots > 1 and self._should_stop():
                return None  # Ctrl-C also reaches a model's child processes, and they then seem to fail
            for future in done:
                self._collect(future)
        self.finished = 0
        return round_.keys

    def _fill(self, work: Work) -> None:
        slots = self._workers.slots
        while self._has_room(slots) and (
            chunk := self._next(slots) or self._late() or self._guess(work, slots)
        ):
            if self._journal:
                self._journal.flush(unless_back_in=len(chunk) * self._row_seconds if slots == 1 else 0)
            batch = self._session.batch(chunk.ids, chunk.replications, chunk.crn)
            future = self._workers.submit(batch)
            self._running[future] = chunk
            if self._workers.may_straggle and not chunk.suspect:
                self._sent[future] = time.monotonic()
        if self._journal:
            self._journal.flush(unless_back_in=0)

    def _has_room(self, slots: int) -> bool:
        """Only short chunks wait behind others, and never a suspect, which must be alone to be blamed."""
        short = slots > 1 and self._row_seconds < self._workers.chunk_seconds and not self._vectorised
        may_queue = self._workers.queues and short and not (self._queue and self._queue[0].suspect)
        return len(self._running) < slots * (1 + may_queue)

    def _size(self) -> int:
        """Rows for one chunk. It grows step by step, since a model's first runs may be quick by chance."""
        seconds = max(self._workers.chunk_seconds, _VECTOR_SECONDS * self._vectorised)
        if timeout := self._session.problem.timeout:
            seconds = min(seconds, timeout / 4)
        elif self._vectorised:
            return max(int(min(seconds / self._row_seconds, 16 * self._largest)), _VECTOR_ROWS)
        return max(int(min(seconds / self._row_seconds, 4 * self._largest)), 1)

    def _next(self, slots: int) -> _Chunk | None:
        if not self._queue:
            return None
        chunk = self._queue.popleft()
        share = math.ceil(len(self._needed) / slots)
        size = 1 if chunk.suspect else min(self._size(), share)
        if size >= len(chunk):
            return chunk
        self._queue.appendleft(chunk.rows(slice(size, None)))
        return chunk.rows(slice(size))

    def _late(self) -> _Chunk | None:
        """A second copy of what the round still needs from a chunk that is far overdue."""
        now = time.monotonic()
        for future, sent in self._sent.items():
            chunk = self._running[future]
            overdue = now - sent > 2 + _LATE * (len(chunk) * self._row_seconds + self._slowest)
            if (overdue or self._workers.is_stalled(future)) and (needed := self._still_needed(chunk)):
                del self._sent[future]
                return needed
        return None

    def _still_needed(self, chunk: _Chunk) -> _Chunk:
        found, rows = locate(self._needed, chunk.keys)
        found[found] = ~self._arrived[rows[found]]
        return chunk.rows(found)

    def _guess(self, work: Work, slots: int) -> _Chunk | None:
        """Replications that the next rounds will probably need, within the budget."""
        if slots == 1 or not self._largest or work.out_of_turn:
            return None
        ledger, size = self._session.ledger, len(work.row_ids)
        room = max(8 * slots, (ledger.used + size) // 4)
        if ledger.remaining is not None:
            room = min(room, ledger.remaining - size)
        count = min(
            room - self._prefetcher.stock, self._size(), math.ceil(max(size, ledger.used / 50) / slots)
        )
        if self._workers.queues:  # the next round would wait behind it, so only bridge the gap until then
            count = min(count, math.ceil(_BRIDGE_SECONDS / self._row_seconds))
        if count < 1:
            return None
        ids, replications = self._prefetcher.guess(count)
        chunk = _Chunk(ids, replications, self._session.keys(ids, replications, work.crn), work.crn)
        return chunk.rows(~self._session.store.has(chunk.keys))

    def _collect(self, future: Future[Outcome]) -> None:
        chunk = self._running.pop(future)
        self._sent.pop(future, None)
        try:
            outcome = self._workers.outcome(future)
        except WorkerLost as lost:
            if len(chunk) == 1 and (chunk.suspect or lost.final):
                self._fail(chunk, Failure(str(lost)))
            else:
                self._retry(chunk.rows(slice(None), suspect=True))
            return
        if made := len(outcome.values):
            for warning in self._heard:
                outcome.warn(made - 1, warning)
            self._heard = []
            findings = [(int(chunk.keys[row]), finding) for row, finding in outcome.findings]
            block = Block(
                chunk.keys[:made],
                outcome.names,
                outcome.values,
                outcome.warnings,
                outcome.follows_seed,
                findings,
            )
            self._session.store.add(block)
            if self._journal:
                self._journal.append(block)
            found, rows = locate(self._needed, block.keys)
            self.finished += int(np.count_nonzero(~self._arrived[rows[found]]))
            self._arrived[rows[found]] = True
            self._time(made, outcome)
        if outcome.failure:
            self._fail(chunk.rows(slice(made, made + 1)), outcome.failure)
            self._retry(chunk.rows(slice(made + 1, None)))

    def _time(self, rows: int, outcome: Outcome) -> None:
        latest = max(outcome.seconds / rows, 1e-9)
        weight = 0.5 if rows >= self._largest / 4 else 0.1  # a small chunk says less about a large one
        self._row_seconds = (
            latest if not self._largest else self._row_seconds * (1 - weight) + latest * weight
        )
        self._slowest = max(self._slowest, latest)
        self._largest, self._vectorised = max(self._largest, rows), outcome.vectorised

    def _retry(self, chunk: _Chunk) -> None:
        """Queue again the rows that this round needs. Mere guesses are dropped."""
        if needed := self._still_needed(chunk):
            self._queue.appendleft(needed)

    def _fail(self, row: _Chunk, failure: Failure) -> None:
        if self._still_needed(row):
            raise self._session.error(failure, int(row.ids[0]), int(row.replications[0]), row.crn)
        self._failed[int(row.keys[0])] = failure
