"""Do the tests bite? Each change below breaks the product, so some test should fail.

python -m bench.mutations [NAME...]
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.system.processes import ROOT

# The file under agent/, the tests to try first, and changes as a name, a text and its replacement.
MUTATIONS = {
    ("store/files.py", "store/test_store.py"): [
        ("no-sync", "synchronous = FULL", "synchronous = OFF"),
        ("newer-format", "version > FORMAT_VERSION", "version > 99"),
    ],
    ("store/copies.py", "store/test_store.py store/test_damage.py"): [
        ("unchecked-backup", "complaint := files.damaged_pages(copy)", "complaint := None"),
        ("move-keeps-row-clocks", 'f"clock + {shift}"', '"clock"'),
        ("move-keeps-silence", "stored.stream.heard += shift", "pass"),
    ],
    ("store/restoring.py", "store/test_restore.py"): [
        ("restore-forgets-alarms", 'store.set("restored", [*told.values()])', "pass"),
        ("restore-drops-outbox", "not in waiting", "in waiting"),
    ],
    ("store/retention.py", "store/test_retention.py"): [
        ("cursor-stays", "self._last_key = max(self._last_key, key)", "pass"),
        ("no-second-visit", "heapq.heappush(self._due, (min(oldest, clock), key))", "pass"),
        ("no-day-of-grace", 'saved["since"] >= DAY', 'saved["since"] >= 0'),
        ("snapshot-not-moved", "last = self._move_snapshot(key, Position(last))", "pass"),
        ("deletes-unplayed", "- 1, played, newest)", "- 1, newest)"),
        ("outbox-expires", "min(cutoff, clock - DAY)", "cutoff"),
        ("frees-baselines", "and saved.stream.state.trained", "and False"),
    ],
    ("store/journal.py", "daemon/test_journal.py daemon/test_order.py"): [
        ("plays-excluded", "row.charted and not row.excluded", "row.charted"),
        ("plays-paused", "row.charted and not row.excluded", "not row.excluded"),
        ("snapshot-too-late", "stream = ? AND reading < ?", "stream = ? AND reading <= ?"),
        ("snapshot-in-trouble", "not self._is_in_trouble(key, found.position)", "True"),
        (
            "old-snapshots-stay",
            'AND (reading, entry) > (?, ?)"\n        self',
            'AND (reading, entry) > (?, ?) AND 0"\n        self',
        ),
        ("trouble-before-repair", "after = max(place - 1,", "after = max(place - 1, 0 *"),
        ("late-played-twice", "count <= start.late", "count < start.late"),
    ],
    ("store/streams.py", "daemon/test_journal.py store/test_damage.py"): [
        ("tail-not-heard", "stream.heard = max(stream.heard, clock)", "pass"),
        ("rebuild-unpauses", 'command.action == "pause"', "False"),
    ],
    ("store/layouts.py", "store/test_migration.py"): [
        (
            "fields-not-copied",
            "for source, target, length in copies:",
            "for source, target, length in copies[:-9]:",
        ),
    ],
    ("store/legacy/format1.py", "store/test_migration.py"): [
        ("latch-from-the-start", "if not (now.latch or now.spec_limit) or", "if True or"),
        ("resume-not-marked", "if lasted and first:", "if False:"),
        ("shelved-lost", "state.shelved = self._shelved()", "pass"),
    ],
    ("store/appender.py", "store/test_store.py store/test_history.py"): [
        ("staged-left", "self._staged = MOST_STAGED  #", "self._staged = 0  #"),
        ("never-staged", "DIRECT_FROM = 8", "DIRECT_FROM = 0"),
    ],
    ("store/blocks.py", "store/test_history.py"): [
        ("span-edge", "latest < ? OR", "latest <= ? OR"),
    ],
    ("store/damage.py", "store/test_damage.py"): [
        (
            "stops-at-damage",
            "        if row is None:\n            return",
            "        if True:\n            return",
        ),
    ],
    ("store/duplicates.py", "daemon/test_ids.py"): [
        ("duplicates-ignore-time", "(?7 OR time = ?8)", "(?7 OR ?8 OR 1)"),
        ("duplicates-ignore-lot", "id = ?2 AND lot IS ?3", "id = ?2 AND (?3 OR 1)"),
    ],
    ("daemon/registry.py", "daemon/test_streams.py"): [
        ("woken-keeps-silence", "        stored.stream.heard = batch.now.clock\n", ""),
        ("every-part-stale", " and self._running.get(_rig(stored)) is stored", ""),
    ],
    ("daemon/charting.py", "daemon/test_journal.py daemon/test_commands.py"): [
        ("stale-points-stay", "delete_points(stored.key, replay.state.subgroup)", "path"),
        ("gap-points-stay", "delete_points(stored.key, start, replay.state.subgroup)", "path"),
    ],
    ("daemon/batch.py", "daemon/test_late_readings.py"): [
        ("minimum-waits", "stored.stream.look_ahead(entry, stored.settings, self.now)", "[]"),
    ],
    ("daemon/replays.py", "daemon/test_late_readings.py"): [
        ("replay-for-each", "max(clock + lull, backlog.due)", "clock"),
    ],
    ("daemon/silence.py", "daemon/test_silence.py daemon/test_commands.py"): [
        ("paused-goes-stale", " and not stream.paused", ""),
        ("downtime-counts", "max(start, since + offset)", "start"),
    ],
    ("monitor/rules.py", "daemon/test_specimens.py monitor"): [
        ("spec-no-hysteresis", "clears if before & SPEC else doubt", "doubt"),
    ],
    ("monitor/play.py", "daemon/test_journal.py daemon/test_commands.py"): [
        ("resume-not-forced", "state.model = before_trouble", "return"),
        ("missed-not-charted", "state.shelved.missed.extend(part)", "pass"),
        ("shelved-for-ever", "if state.shelved and state.trained:", "if False:"),
        ("numbering-slips", "max(state.subgroup, subgroup)", "state.subgroup"),
        ("retire-keeps-minimum", "state.breaches.clear()", "pass"),
    ],
    ("monitor/settings.py", "daemon/test_journal.py daemon/test_processor.py"): [
        ("unit-ignored", ' and old.unit in ("", self.unit)', ""),
        ("prior-restarts", "tuned = replace(tuned, prior=new.prior)", "pass"),
    ],
    ("monitor/specimens.py", "daemon/test_specimens.py"): [
        ("run-out-is-weak", " or specimen.reading.censored", ""),
        ("edit-covered", "(each for each in found if is_new(each.rule))", "iter(())"),
        ("weaker-unsaid", "weakest is bad or ", ""),
    ],
    ("monitor/order.py", "daemon/test_order.py"): [
        ("future-trusted", "AHEAD_SECONDS = 300.0", "AHEAD_SECONDS = 1e12"),
        ("restart-is-late", "if fills_gap and front", "if front"),
    ],
    ("monitor/stream.py", "daemon/test_journal.py daemon/test_specimens.py"): [
        ("incident-never-ends", "            self.incident = None", "            pass"),
        ("warned-again", " if kind not in known]", "]"),
    ],
}
ALL_TESTS = "monitor daemon store"


def is_caught(folder, tests, limit=400):
    command = [sys.executable, "-m", "pytest", "-x", "-q", *(f"tests/{t}" for t in tests.split())]
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    try:
        run = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, timeout=limit
        )
    except subprocess.TimeoutExpired:
        return True  # The change has made a loop endless.
    return run.returncode == 1


def main(chosen):
    survivors = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for part in ("agent", "tests", "deploy", "config"):
            shutil.copytree(ROOT / part, folder / part)
        shutil.copy(ROOT / "pyproject.toml", folder)
        assert not is_caught(folder, ALL_TESTS), "the tests fail with no change"
        for (name, first), changes in MUTATIONS.items():
            file = folder / "agent" / name
            source = file.read_text()
            for label, old, new in changes:
                assert old in source, f"{label}: {name} no longer holds {old!r}"
                if not chosen or label in chosen:
                    file.write_text(source.replace(old, new, 1))
                    caught = is_caught(folder, first, 150) or is_caught(folder, ALL_TESTS)
                    print(f"{label}: {'caught' if caught else 'SURVIVES'}", flush=True)
                    survivors += [label] * (not caught)
            file.write_text(source)
    print(f"{len(survivors)} survive: {', '.join(survivors) or 'none'}")


if __name__ == "__main__":
    main(sys.argv[1:])
