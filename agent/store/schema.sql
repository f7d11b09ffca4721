-- Format 3. A `clock` column holds the agent's listening time, which retention goes by.
-- A `record` or `body` is JSON with named fields, as snapshots.py writes it. A long one is
-- compressed with zlib. Its field `version` is 3, or 2 if format 2 wrote it: an upgrade leaves old
-- snapshots and actions as they are, and legacy/format2_records.py says how they differ.

-- Each value is JSON.
--   clock               The listening time when it was last saved
--   listening           For each unbroken spell of listening: [clock, Unix time minus clock]
--   retention           {in_force}, with {wanted, since} while a shorter one waits
--   client_id, session_id, subscriptions, had_session, embedded_undrained, packet_ids
--                       The agent's session at the broker
--   session_lost_at, doubted_at
--                       When a session was last lost, and a reading last may have been doubled
--   upgraded, restored  What the next start owes subscribers, which then deletes them
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

CREATE TABLE counters (
    name TEXT NOT NULL,
    chart TEXT NOT NULL,
    reason TEXT NOT NULL,
    value INTEGER NOT NULL,
    PRIMARY KEY (name, chart, reason)
) WITHOUT ROWID;

CREATE TABLE streams (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    chart TEXT NOT NULL,
    name TEXT NOT NULL,
    -- dormant: the configuration no longer has its chart, or no topic that gives its name.
    standing TEXT NOT NULL CHECK (standing IN ('active', 'retired', 'dormant')),
    UNIQUE (chart, name)
);

-- Each stream's latest snapshot, with its alarms. What came after `played` is in the journal.
CREATE TABLE states (stream INTEGER PRIMARY KEY, played INTEGER NOT NULL, record BLOB NOT NULL);

-- The journal is `readings` and `actions` together.
CREATE TABLE readings (
    stream INTEGER NOT NULL,
    number INTEGER NOT NULL,  -- In order of arrival.
    clock INTEGER NOT NULL,
    received REAL NOT NULL,
    charted INTEGER NOT NULL,  -- 0 if it came during a pause, 2 if `train` gave it, else 1.
    value REAL NOT NULL,  -- As it came.
    censored INTEGER NOT NULL DEFAULT 0,
    time REAL,
    id TEXT,
    sequence INTEGER,
    lot TEXT,
    excluded INTEGER NOT NULL DEFAULT 0,
    grouped INTEGER NOT NULL DEFAULT 0,
    corrected REAL,  -- Charted in place of `value`.
    -- A late reading is charted just before the reading numbered `precedes`, in order of `rank`.
    precedes INTEGER,
    rank NUMERIC,
    PRIMARY KEY (stream, number)
) WITHOUT ROWID;
CREATE INDEX reading_ids ON readings (stream, id) WHERE id IS NOT NULL;
CREATE INDEX late_readings ON readings (stream, precedes, rank) WHERE precedes IS NOT NULL;

-- Readings of the last few seconds, in order of arrival, until they are filed in `readings`.
CREATE TABLE staged_readings (
    stream INTEGER NOT NULL,
    number INTEGER NOT NULL,
    clock INTEGER NOT NULL,
    received REAL NOT NULL,
    charted INTEGER NOT NULL,
    value REAL NOT NULL,
    censored INTEGER NOT NULL DEFAULT 0,
    time REAL,
    id TEXT,
    sequence INTEGER,
    lot TEXT,
    excluded INTEGER NOT NULL DEFAULT 0,
    grouped INTEGER NOT NULL DEFAULT 0,
    corrected REAL,
    precedes INTEGER,
    rank NUMERIC
);
CREATE VIEW all_readings AS SELECT * FROM readings UNION ALL SELECT * FROM staged_readings;

-- Commands and changes of settings, each played after the reading numbered `reading`.
--   kind         body
--   settings     settings, by_upgrade
--   rebaseline   by, subgroup, from_current
--   retire       by, subgroup
--   trouble      Empty. `resume` puts it before the first reading of what was repaired.
--   resume       by, subgroups
--   accept       by
--   acknowledge  by, last, rule. It ends the alarms about specimens beyond a bound.
--   revise       specimen, settings, reason, excluded, comparable. For a late or edited reading.
--   unmeasured   specimen. A result such as 0 or <50, which is not in `readings`.
CREATE TABLE actions (
    id INTEGER PRIMARY KEY,
    stream INTEGER NOT NULL,
    reading INTEGER NOT NULL,
    entry INTEGER NOT NULL,  -- Counts the stream's actions from 1.
    clock INTEGER NOT NULL,
    time REAL NOT NULL,
    subgroup INTEGER NOT NULL,
    kind TEXT NOT NULL,
    body BLOB NOT NULL
);
CREATE UNIQUE INDEX action_places ON actions (stream, reading, entry);

-- A stream's chart at earlier places in its journal, from which the rest can be played again.
CREATE TABLE snapshots (
    id INTEGER PRIMARY KEY,
    stream INTEGER NOT NULL,
    reading INTEGER NOT NULL,
    entry INTEGER NOT NULL,
    record BLOB NOT NULL
);
CREATE UNIQUE INDEX snapshot_places ON snapshots (stream, reading, entry);

CREATE TABLE points (
    stream INTEGER NOT NULL,
    subgroup INTEGER NOT NULL,
    clock INTEGER NOT NULL,
    time REAL NOT NULL,  -- When the reading that filled the subgroup was received.
    figures BLOB NOT NULL,
    layout INTEGER,  -- NULL for a point that was stored in format 1.
    tested REAL,  -- The rig's time of that reading, if it had one.
    readings TEXT,  -- Their numbers, as "6-10" or "6,7,9,10,11".
    PRIMARY KEY (stream, subgroup)
) WITHOUT ROWID;

CREATE TABLE staged_points (
    stream INTEGER NOT NULL,
    subgroup INTEGER NOT NULL,
    clock INTEGER NOT NULL,
    time REAL NOT NULL,
    figures BLOB NOT NULL,
    layout INTEGER,
    tested REAL,
    readings TEXT
);
CREATE VIEW all_points AS SELECT * FROM points UNION ALL SELECT * FROM staged_points;

-- The name, type and place of each field in points' figures and in the methods' records.
CREATE TABLE layouts (id INTEGER PRIMARY KEY, fields TEXT NOT NULL);

-- Two coarse indexes over blocks of readings or points, which cost intake next to nothing.
CREATE TABLE spans (
    stream INTEGER NOT NULL,
    kind TEXT NOT NULL CHECK (kind IN ('readings', 'points')),
    block INTEGER NOT NULL,
    earliest REAL NOT NULL,
    latest REAL NOT NULL,
    PRIMARY KEY (stream, kind, block)
) WITHOUT ROWID;

CREATE TABLE lots (
    stream INTEGER NOT NULL,
    lot TEXT NOT NULL,
    block INTEGER NOT NULL,
    PRIMARY KEY (stream, lot, block)
) WITHOUT ROWID;
CREATE INDEX lot_names ON lots (lot);

-- The lots that have ever been suspect or decided on. Any other lot is clear.
CREATE TABLE lot_statuses (
    stream INTEGER NOT NULL,
    lot TEXT NOT NULL,
    status TEXT NOT NULL CHECK (status IN ('clear', 'suspect', 'released', 'rejected')),
    time REAL NOT NULL,
    grounds TEXT NOT NULL,  -- A JSON list.
    person TEXT NOT NULL,
    note TEXT NOT NULL,
    PRIMARY KEY (stream, lot)
) WITHOUT ROWID;

-- The lots whose grounds are yet to be weighed.
CREATE TABLE lot_reviews (
    stream INTEGER NOT NULL,
    lot TEXT NOT NULL,
    cause TEXT NOT NULL,  -- An incident's id, or routine, paused, late, edited or revised.
    PRIMARY KEY (stream, lot, cause)
) WITHOUT ROWID;

-- Each change of a lot's status, as it was published.
CREATE TABLE lot_changes (
    id INTEGER PRIMARY KEY,
    stream INTEGER NOT NULL,
    clock INTEGER NOT NULL,
    message TEXT NOT NULL
);
CREATE INDEX lot_change_streams ON lot_changes (stream);

CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    stream INTEGER NOT NULL,
    clock INTEGER NOT NULL,
    message TEXT NOT NULL
);
CREATE INDEX event_streams ON events (stream);

-- Commands and rejections can name a stream that does not exist.
CREATE TABLE commands (
    id INTEGER PRIMARY KEY,
    clock INTEGER NOT NULL,
    digest BLOB NOT NULL,
    chart TEXT NOT NULL,
    name TEXT NOT NULL,
    time REAL NOT NULL,
    subgroup INTEGER,
    command_id TEXT,
    action TEXT NOT NULL,
    person TEXT NOT NULL,
    note TEXT NOT NULL,
    ok INTEGER NOT NULL,
    message TEXT NOT NULL,
    reading INTEGER,
    incident TEXT,
    lot TEXT
);
CREATE INDEX command_ids ON commands (chart, name, command_id);

CREATE TABLE rejections (
    id INTEGER PRIMARY KEY,
    clock INTEGER NOT NULL,
    chart TEXT NOT NULL,
    name TEXT NOT NULL,
    time REAL NOT NULL,
    reason TEXT NOT NULL,
    message TEXT NOT NULL,
    payload BLOB NOT NULL
);
CREATE INDEX rejection_streams ON rejections (chart, name);

-- Messages that the broker has not yet accepted.
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    clock INTEGER NOT NULL,
    topic TEXT NOT NULL,
    payload TEXT NOT NULL,
    retain INTEGER NOT NULL
);

-- Fingerprints of the latest messages, a batch a row; `total` counts all up to the row's last.
CREATE TABLE accepted (total INTEGER PRIMARY KEY, fingerprints BLOB NOT NULL);

CREATE TABLE sparkplug_nodes (node TEXT PRIMARY KEY, record TEXT NOT NULL) WITHOUT ROWID;
