"""Finished work, stored as it completes. SQLite makes each entry all or nothing."""

import json
import sqlite3
import zlib
from pathlib import Path
from typing import Any

from analysis.workers.task import Task


class Journal:
    """Without a `folder` it lives in memory, and tasks write no parts."""

    def __init__(self, folder: Path | None) -> None:
        self.parts = folder / "parts" if folder else None
        path = folder / "journal.sqlite" if folder else ":memory:"
        self._database = sqlite3.connect(path, isolation_level=None)
        # An exclusive write-ahead log needs no shared memory, so it works on network drives.
        for setting in ("locking_mode = EXCLUSIVE", "journal_mode = WAL", "synchronous = NORMAL"):
            self._database.execute(f"PRAGMA {setting}")
        self._database.execute("CREATE TABLE IF NOT EXISTS done (key TEXT PRIMARY KEY, value BLOB)")
        self._keys = {key for (key,) in self._database.execute("SELECT key FROM done")}
        if self.parts:
            self.parts.mkdir(exist_ok=True)

    def __len__(self) -> int:
        return len(self._keys)

    def holds(self, task: Task) -> bool:
        return task.key in self._keys and all(map(Path.exists, task.paths(self.parts).values()))

    def read(self, key: str) -> Any:
        (value,) = self._database.execute("SELECT value FROM done WHERE key = ?", [key]).fetchone()
        return json.loads(zlib.decompress(value))

    def write(self, key: str, value: Any) -> None:
        packed = zlib.compress(json.dumps(value).encode(), 1)
        self._database.execute("INSERT OR REPLACE INTO done VALUES (?, ?)", [key, packed])
        self._keys.add(key)

    def close(self) -> None:
        self._database.close()
