"""Finished work, stored as it completes. SQLite makes each entry all or nothing."""

import json
import logging
import sqlite3
import zlib
from pathlib import Path
from typing import Any

from analysis.workers.task import Task


class Journal:
    """Without a `folder` it lasts only while it is open, and tasks write no attachments.

    What is damaged is forgotten as it opens, so that it is done again.
    """

    def __init__(self, folder: Path | None) -> None:
        self.attachments: Path | None = None
        if folder:
            self.attachments = folder / "attachments"
        try:
            lost = self._open(folder / "journal.sqlite" if folder else "")
        except sqlite3.DatabaseError as error:
            if not folder or isinstance(error, sqlite3.OperationalError):
                raise
            self.close()
            for path in folder.glob("journal.sqlite*"):
                path.unlink()
            self._open(folder / "journal.sqlite")
            lost = True
        if lost:
            logging.getLogger("dsaq").warning("some stored work was damaged, and is done again")
        if self.attachments:
            self.attachments.mkdir(exist_ok=True)

    def _open(self, path: Path | str) -> bool:
        """Whether any entry is damaged."""
        self._database = database = sqlite3.connect(path, isolation_level=None)
        database.text_factory = bytes
        # An exclusive write-ahead log needs no shared memory, so it works on network drives.
        for setting in ("locking_mode = EXCLUSIVE", "journal_mode = WAL", "synchronous = NORMAL"):
            database.execute(f"PRAGMA {setting}")
        for table in ("done", "sizes"):
            database.execute(
                f"CREATE TABLE IF NOT EXISTS {table} (key TEXT PRIMARY KEY, value BLOB)"
            )
        if database.execute("PRAGMA integrity_check").fetchone() != (b"ok",):
            raise sqlite3.DatabaseError
        found = {key: _is_whole(value) for key, value in database.execute("SELECT * FROM done")}
        self._keys = {key.decode(errors="replace") for key, is_whole in found.items() if is_whole}
        return not all(found.values())

    def __len__(self) -> int:
        return len(self._keys)

    def holds(self, task: Task) -> bool:
        if task.key not in self._keys or not task.paths(self.attachments):
            return task.key in self._keys
        stored = self._database.execute("SELECT value FROM sizes WHERE key = ?", [task.key])
        return stored.fetchone() == (self._sizes(task),)

    def read(self, key: str) -> Any:
        (value,) = self._database.execute("SELECT value FROM done WHERE key = ?", [key]).fetchone()
        return json.loads(zlib.decompress(value))

    def write(self, task: Task, value: Any) -> None:
        key = task.key
        sizes = self._sizes(task)
        if sizes:
            self._database.execute("INSERT OR REPLACE INTO sizes VALUES (?, ?)", [key, sizes])
        packed = zlib.compress(json.dumps(value).encode(), 1)
        self._database.execute("INSERT OR REPLACE INTO done VALUES (?, ?)", [key, packed])
        self._keys.add(key)

    def forget(self, prefix: str) -> None:
        """Drop the results of all tasks whose key starts so."""
        self._database.execute("DELETE FROM done WHERE key GLOB ?", [f"{prefix}*"])
        self._keys = {key for key in self._keys if not key.startswith(prefix)}

    def close(self) -> None:
        self._database.close()

    def _sizes(self, task: Task) -> bytes:
        paths = task.paths(self.attachments).values()
        return b" ".join(b"%d" % path.stat().st_size for path in paths if path.exists())


def _is_whole(packed: Any) -> bool:
    try:
        return bool(zlib.decompress(packed))
    except (zlib.error, TypeError):
        return False
