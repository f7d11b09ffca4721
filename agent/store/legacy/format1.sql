-- From format 1 to format 2: the tables that change. Those that are new come from schema.sql.

ALTER TABLE readings ADD COLUMN grouped INTEGER NOT NULL DEFAULT 0;
ALTER TABLE readings ADD COLUMN corrected REAL;
ALTER TABLE readings ADD COLUMN precedes INTEGER;
ALTER TABLE readings ADD COLUMN rank NUMERIC;

ALTER TABLE points ADD COLUMN layout INTEGER;
ALTER TABLE points ADD COLUMN tested REAL;
ALTER TABLE points ADD COLUMN readings TEXT;

ALTER TABLE commands ADD COLUMN reading INTEGER;
ALTER TABLE commands ADD COLUMN incident TEXT;

ALTER TABLE streams RENAME TO old_streams;
ALTER TABLE states RENAME TO old_states;
