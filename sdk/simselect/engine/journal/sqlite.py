"""The SQLite journal: replications as they finish, and the results drawn from them.

docs/reference/journal.md describes the format. A later release must open whatever this one writes.
"""

from __future__ import annotations

import json
import logging
import os
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from simselect.core.errors import JournalError
from simselect.core.result import Result
from simselect.engine.journal.checksums import checksum_of, verify
from simselect.engine.journal.errors import explanation
from simselect.engine.journal.headers import header_of, read_block
from simselect.engine.journal.store import Block, Store

logger = logging.getLogger("simselect")

FORMAT_VERSION = 1
_APPLICATION_ID = 0x53534C4A  # "SSLJ"
#: Begins the fingerprint of replications that were told, which are kept apart from those that we ran.
TOLD = "told "
_FLUSH_SECONDS = 0.2  # about the most work that kill -9 can cost, beside the chunks under way

_SCHEMA = f"""
BEGIN;
CREATE TABLE datasets (id INTEGER PRIMARY KEY, seed TEXT NOT NULL, started TEXT NOT NULL);
CREATE TABLE models (fingerprint TEXT NOT NULL, dataset INTEGER NOT NULL, PRIMARY KEY (fingerprint, dataset));
CREATE TABLE designs (number INTEGER PRIMARY KEY, variables TEXT NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY, dataset INTEGER NOT NULL, header TEXT NOT NULL,
    keys BLOB NOT NULL, outputs BLOB NOT NULL, checksum INTEGER NOT NULL
);
CREATE TABLE results (
    id INTEGER PRIMARY KEY, dataset INTEGER NOT NULL UNIQUE, last_block INTEGER NOT NULL,
    origin TEXT NOT NULL, result TEXT NOT NULL, checksum INTEGER NOT NULL
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
# Made on first use, since a journal of release 0.1.0 lacks it. That release can still read the file.
_STARTS = """
CREATE TABLE IF NOT EXISTS starts (
    dataset INTEGER NOT NULL, designs TEXT NOT NULL, first INTEGER NOT NULL, PRIMARY KEY (dataset, designs)
)
"""


class Journal:
    """An open journal, locked against other processes until it is closed.

    Replications belong to a data set: one model and one study seed. Data sets are never mixed or deleted.
    With `durable`, a write is on the disk before it returns. With `copy`, that file is read in its place.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        create: bool = True,
        durable: bool = False,
        copy: Path | None = None,
    ) -> None:
        self.path = Path(path).absolute()
        self.dataset = 0
        #: Asked before replications are written. If the model has changed, they are dropped.
        self.model_changed: Callable[[], object] = lambda: False
        #: The outputs of the question. Some models give only those that they are asked for.
        self.wanted: Sequence[str] = ()
        self._fingerprint = ""
        self._store = Store()
        self._designs_written = 0
        self._waiting: list[Block] = []
        self._flushed = time.monotonic()
        self._is_new = not self.path.exists()
        if not create and not self.path.is_file():
            raise JournalError(f"There is no journal at {path}. Run the study first.")
        with self._explained():
            self._db = sqlite3.connect(copy or self.path, timeout=0.5, check_same_thread=False)
            try:
                self._open(create, durable)
            except BaseException:
                self._db.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self.close()
        if failure and self._is_new and not self._designs_written:  # it would hold nothing
            self.path.unlink(missing_ok=True)

    def _open(self, create: bool, durable: bool) -> None:
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        application, version, tables = (
            self._db.execute(query).fetchone()[0]
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if application != _APPLICATION_ID and (tables or not create):
            raise JournalError(f"{self.path} is not a simselect journal. It is untouched; name another file.")
        if version > FORMAT_VERSION:
            raise JournalError(
                f"{self.path} has journal format {version}, and this simselect reads up to {FORMAT_VERSION}. "
                "Upgrade simselect."
            )
        if self._db.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
            raise sqlite3.DatabaseError("its pages are inconsistent")
        if create:
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            self._db.execute(f"PRAGMA fullfsync = {int(durable)}")  # on macOS, fsync alone does not suffice
            self._db.executescript("BEGIN IMMEDIATE; COMMIT;" if tables else _SCHEMA)  # takes the lock

    def attach(self, store: Store, fingerprints: Sequence[str], seed: int, fresh: bool = False) -> None:
        """Fill `store` with the replications of this model and seed. `append` then adds to them.

        The first fingerprint is today's; the others are those that earlier releases gave the model.
        """
        self._store, self._fingerprint = store, fingerprints[0]
        with self._explained(), self._db:
            for number, key, checksum in self._db.execute("SELECT * FROM designs ORDER BY number"):
                verify(checksum if number == len(store.numbers) else -1, key)
                store.numbers[key] = number
            self._designs_written = len(store.numbers)
            seeds = self._db.execute(
                "SELECT id, seed FROM datasets JOIN models ON id = dataset "
                f"WHERE fingerprint IN ({', '.join('?' * len(fingerprints))}) ORDER BY id",
                fingerprints,
            ).fetchall()
            matching = [dataset for dataset, used in seeds if used == str(seed)]
            if matching and not fresh:
                self.dataset = matching[-1]
                store.load(list(self._blocks()))
                return
            # A run that has had a data set already goes on to another on purpose.
            if not seeds and not fresh and not self.dataset and self._last_block():
                self._warn_of_new_start()
        self.start_afresh(seed)

    @contextmanager
    def aside(self, store: Store, fingerprint: str, seed: int, fresh: bool) -> Iterator[None]:
        """Attach another data set for the block. Afterwards, the present one takes nothing but its result."""
        self.flush()
        present = self.dataset, self._fingerprint
        self.attach(store, [fingerprint], seed, fresh)
        try:
            yield
        finally:
            self.flush()
            self.dataset, self._fingerprint = present

    def start_afresh(self, seed: int) -> None:
        """Go on in a new data set of the attached model."""
        self._store.unload()
        with self._explained(), self._db:
            added = self._db.execute("INSERT INTO datasets VALUES (NULL, ?, ?)", (str(seed), _now()))
            self.dataset = added.lastrowid or 0
        self.also_known_as(self._fingerprint)

    def is_known_as(self, fingerprint: str) -> bool:
        """Whether a fingerprint finds this data set."""
        with self._explained():
            query = "SELECT 1 FROM models WHERE fingerprint = ? AND dataset = ?"
            return self._db.execute(query, (fingerprint, self.dataset)).fetchone() is not None

    def _warn_of_new_start(self) -> None:
        told = self._fingerprint.startswith(TOLD)
        used = "SELECT fingerprint FROM models WHERE dataset IN (SELECT dataset FROM blocks)"
        if any(known.startswith(TOLD) == told for (known,) in self._db.execute(used)):
            name, last = self.path.name, "SELECT header FROM blocks ORDER BY id DESC"
            cause = f"The model or its fixed parameters have changed since {name} was written, or its outputs"
            header = self._db.execute(last).fetchone()[0]
            for output in (each for each in self.wanted if json.dumps(each) not in header):
                cause = f"The last run in {name} did not record the output '{output}'"
        else:
            source = "simselect ran itself" if told else "were told"
            cause = f"{self.path.name} holds replications that {source}, and run and tell do not share theirs"
        logger.warning(f"{cause}. Starting afresh; the old replications are kept apart.")

    def also_known_as(self, fingerprint: str) -> None:
        """Let another fingerprint find this data set: that of a model that counts or logs its own runs."""
        with self._explained(), self._db:
            self._db.execute("INSERT OR IGNORE INTO models VALUES (?, ?)", (fingerprint, self.dataset))

    def starts(self) -> dict[str, int]:
        """The first replication number of each list of designs in this data set, by the list's digest."""
        with self._explained(), self._db:
            self._db.execute(_STARTS)
            return dict(
                self._db.execute("SELECT designs, first FROM starts WHERE dataset = ?", (self.dataset,))
            )

    def save_start(self, designs: str, first: int) -> None:
        """Add to `starts`."""
        with self._explained(), self._db:
            self._db.execute("INSERT INTO starts VALUES (?, ?, ?)", (self.dataset, designs, first))

    def _blocks(self) -> Iterator[Block]:
        query = "SELECT header, keys, outputs, checksum FROM blocks WHERE dataset = ? ORDER BY id"
        for header, keys, outputs, checksum in self._db.execute(query, (self.dataset,)):
            verify(checksum, header, keys, outputs)
            yield read_block(header, keys, outputs)

    def append(self, block: Block) -> None:
        """Queue finished replications for `flush`."""
        self._waiting.append(block)

    def flush(self, unless_back_in: float | None = None) -> None:
        """Write the queue, unless the caller is back in that many seconds and it can wait until then."""
        if not self._waiting:
            return
        if unless_back_in is not None and time.monotonic() + unless_back_in < self._flushed + _FLUSH_SECONDS:
            return
        if self.model_changed():
            self._waiting = []
            return
        groups: dict[tuple[Any, ...], list[Block]] = {}
        for block in self._waiting:
            groups.setdefault((tuple(block.names), tuple(block.warnings), block.follows_seed), []).append(
                block
            )
        self._waiting = []
        numbers = self._store.numbers
        new = list(numbers)[self._designs_written :] if len(numbers) > self._designs_written else []
        with self._explained(), self._db:
            self._db.executemany(
                "INSERT INTO designs VALUES (?, ?, ?)", ((numbers[key], key, checksum_of(key)) for key in new)
            )
            for blocks in groups.values():
                parts = (
                    header_of(blocks),
                    np.concatenate([block.keys for block in blocks]).astype("<i8").tobytes(),
                    np.concatenate([block.values for block in blocks]).astype("<f8").tobytes(),
                )
                row = (self.dataset, *parts, checksum_of(*parts))
                self._db.execute("INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?)", row)
        self._designs_written, self._flushed = len(numbers), time.monotonic()

    def save(self, result: Result, origin: Mapping[str, Any]) -> None:
        """Keep the data set's latest result, with `origin`: plain values that say where it came from."""
        self.flush()
        with self._explained():
            (newest,) = self._db.execute("SELECT max(id) FROM datasets").fetchone()
        about = {"fingerprint": self._fingerprint, "finished": _now(), "last_dataset": newest}
        parts = (
            json.dumps({**origin, **about}),
            json.dumps(result.to_dict(), allow_nan=False),
        )
        with self._explained(), self._db:
            row = (self.dataset, self._last_block(), *parts, checksum_of(*parts))
            self._db.execute("INSERT OR REPLACE INTO results VALUES (NULL, ?, ?, ?, ?, ?)", row)

    def latest(self, in_use: bool = False) -> tuple[Result, dict[str, Any]]:
        """The last result saved, and its origin. `in_use` if a run has the journal open."""
        with self._explained():
            query = "SELECT dataset, last_block, origin, result, checksum FROM results ORDER BY id DESC"
            row = self._db.execute(query).fetchone()
            if row is None:
                made = self._db.execute("SELECT coalesce(sum(length(keys)), 0) / 8 FROM blocks").fetchone()[0]
                cure = "Wait for the run that has it open" if in_use else "Run the study again: it goes on"
                raise JournalError(f"{self.path} holds no result yet (replications: {made:,}). {cure}.")
            dataset, last_block, origin, result, checksum = row
            verify(checksum, origin, result)
            unfinished = self._db.execute(
                "SELECT 1 FROM datasets WHERE id > ? AND started >= ? "
                "AND id NOT IN (SELECT dataset FROM results)",
                (json.loads(origin).get("last_dataset", dataset), json.loads(origin)["finished"]),
            ).fetchone()
            if unfinished or last_block < self._last_block():
                later = "is still going on" if in_use else "did not finish"
                logger.warning(f"A later run {later}. This is the result of the one before it.")
        return Result.from_dict(json.loads(result)), json.loads(origin)

    def close(self) -> None:
        """Write what is queued, and release the lock."""
        try:
            self.flush()
        finally:
            self._db.close()

    def _last_block(self) -> int:
        return int(self._db.execute("SELECT coalesce(max(id), 0) FROM blocks").fetchone()[0])

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError) as error:
            raise JournalError(explanation(self.path, error)) from error


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
