"""A large folder is listed seldom, and its changes are still found."""

import os

from agent.files.tables.reading_options import TableOptions
from agent.files.watch.folder import BUSY_SECONDS, IDLE_SECONDS, NEWEST_POLLED, Folder


def test_a_folder_that_takes_a_second_to_list(tmp_path, monkeypatch):
    now, listings = 0, []

    def slow_scandir(path, scandir=os.scandir):
        nonlocal now
        listings.append(now := now + 1)
        return scandir(path)

    def changes_in(seconds):
        nonlocal now
        found, end = set(), now + seconds
        while (now := now + 1) <= end:
            found |= folder.changes()
        return found

    for number in range(NEWEST_POLLED + 1):
        (tmp_path / f"{number}.csv").write_text("value\n")
        os.utime(tmp_path / f"{number}.csv", (number, number))
    os.utime(tmp_path, (0, 0))
    monkeypatch.setattr(os, "scandir", slow_scandir)
    folder = Folder(tmp_path, TableOptions(), lambda: now)
    assert len(changes_in(IDLE_SECONDS / 2)) == NEWEST_POLLED + 1
    assert len(listings) == 2

    for name in ("0.csv", "1.csv"):
        (tmp_path / name).write_text("value\n1\n")
    assert changes_in(1) == {"1.csv"}
    assert changes_in(IDLE_SECONDS) == {"0.csv"}

    (tmp_path / "2.csv").rename(tmp_path / "new.csv")
    assert changes_in(BUSY_SECONDS) == {"2.csv", "new.csv"}
    # A further file within the same step of the folder's time.
    unchanged = tmp_path.stat().st_mtime_ns
    (tmp_path / "late.csv").write_text("value\n")
    os.utime(tmp_path, ns=(unchanged, unchanged))
    assert changes_in(BUSY_SECONDS + 1) == {"late.csv"}
