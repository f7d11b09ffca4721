"""Fingerprints of the latest MQTT messages, by which the agent knows one that comes again."""

import sqlite3
import struct

PRUNED_EVERY = 4096  # Pruning at each commit would write another page each time.


class AcceptedMessages:
    """The table `accepted`. A row holds the fingerprints of one batch, 8 bytes each."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def fingerprints(self) -> list[int]:
        """The oldest first."""
        rows = self._db.execute("SELECT fingerprints FROM accepted ORDER BY total")
        return [one for (row,) in rows for one in struct.unpack_from(f"<{len(row) // 8}Q", row)]

    def add(self, fingerprints: list[int], keep: int) -> None:
        """Add to the end, and keep at least the last `keep`."""
        [before] = self._db.execute("SELECT coalesce(max(total), 0) FROM accepted").fetchone()
        total = before + len(fingerprints)
        packed = struct.pack(f"<{len(fingerprints)}Q", *fingerprints)
        self._db.execute("INSERT INTO accepted VALUES (?, ?)", (total, packed))
        if before // PRUNED_EVERY != total // PRUNED_EVERY:
            self._db.execute("DELETE FROM accepted WHERE total <= ?", (total - keep,))

    def clear(self) -> None:
        self._db.execute("DELETE FROM accepted")
