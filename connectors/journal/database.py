"""Opening the journal: its format, its one writer, and its transactions."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Self

from connectors.journal.schema import APPLICATION, FORMAT, upgrade
from twin.errors import InputError

FILE_NAME = "journal.sqlite"

StorageError = sqlite3.OperationalError
"""A full disk, or another fault that may pass."""


class InUse(InputError):
    """Another process is writing to the data folder."""


class Database:
    """One process may write to a data folder; any number may read it."""

    def __init__(self, folder: Path, *, write: bool = False) -> None:
        self.folder = folder
        self._path = folder / FILE_NAME
        self._turn = threading.RLock()
        self._idle_readers: list[sqlite3.Connection] = []
        self._owned: list[sqlite3.Connection] = []
        try:
            self._open(write)
        except (OSError, sqlite3.Error) as error:
            self.close()
            raise InputError(f"{self._path}: cannot open the journal: {error}") from error
        except InputError:
            self.close()
            raise

    def _open(self, write: bool) -> None:
        if self._path.exists() and self._path.stat().st_size:
            # Even a read-only connection leaves files behind, so look at the header alone first.
            self._check_format("mode=ro&immutable=1")
            self._check_format("mode=ro")
        elif not write:
            raise InputError(f"{self.folder}: holds no journal; name the service's folder with --data-dir")
        if write:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._owned.append(_claim(self.folder))
            self._writer = _connect(self._path, "mode=rwc")
            self._owned.append(self._writer)
            self._writer.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                "PRAGMA wal_autocheckpoint = 4000; PRAGMA journal_size_limit = 67108864;"
            )
            upgrade(self._writer)

    def _check_format(self, mode: str) -> None:
        with closing(_connect(self._path, mode)) as connection:
            # While a checkpoint runs the file is shorter than its header says, which this lets pass.
            connection.execute("PRAGMA writable_schema = ON")
            application = connection.execute("PRAGMA application_id").fetchone()[0]
            version = connection.execute("PRAGMA user_version").fetchone()[0]
            if application != APPLICATION and connection.execute("SELECT * FROM sqlite_schema").fetchone():
                raise InputError(f"{self._path}: is not a Linetwin journal")
        if version > FORMAT:
            raise InputError(
                f"{self._path}: has format {version}, and this release reads up to {FORMAT}. "
                "Upgrade Linetwin; the journal was not changed."
            )

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """A transaction that is on disk when the outermost block ends."""
        with self._turn:
            if self._writer.in_transaction:
                yield self._writer
                return
            self._writer.execute("BEGIN IMMEDIATE")
            try:
                yield self._writer
                self._writer.commit()
            except BaseException:
                self._writer.rollback()
                raise

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """One consistent view of what is committed. It never waits for the writer."""
        try:
            reader = self._idle_readers.pop()
        except IndexError:
            reader = _connect(self._path, "mode=ro")
        reader.execute("BEGIN")
        try:
            yield reader
        finally:
            reader.rollback()
            self._idle_readers.append(reader)

    def copy_to(self, folder: Path) -> Path:
        """Copy the journal as it is at one moment, while the writer carries on."""
        target, partial = folder / FILE_NAME, folder / f"{FILE_NAME}.partial"
        if target.exists():
            raise InputError(f"{folder}: already holds a journal; name a new folder")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            partial.unlink(missing_ok=True)
            with self.reading() as source, closing(sqlite3.connect(partial)) as copy:
                source.backup(copy)
            return partial.rename(target)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{folder}: cannot write the backup: {error}") from error

    def close(self) -> None:
        with self._turn:
            for connections in (self._idle_readers, self._owned):
                while connections:
                    connections.pop().close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _connect(path: Path, mode: str, timeout: float = 10.0) -> sqlite3.Connection:
    address = f"{path.resolve().as_uri()}?{mode}"
    return sqlite3.connect(address, uri=True, timeout=timeout, isolation_level=None, check_same_thread=False)


def _claim(folder: Path) -> sqlite3.Connection:
    """SQLite's own file lock, which every system drops when its process dies."""
    lock = _connect(folder / "lock", "mode=rwc", timeout=1.0)
    try:
        lock.executescript("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE;")
    except sqlite3.OperationalError as error:
        lock.close()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise InUse(f"{folder}: is in use by another Linetwin; stop that one or use another folder") from None
    return lock
