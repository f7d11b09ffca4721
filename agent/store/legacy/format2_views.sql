-- Lets a reader query a file of format 2 as one of format 3.

CREATE TEMP VIEW lot_statuses (stream, lot, status, time, grounds, person, note) AS
    SELECT 0, '', '', 0, '', '', '' WHERE 0;
CREATE TEMP VIEW IF NOT EXISTS commands AS SELECT *, NULL AS lot FROM main.commands;
CREATE TEMP VIEW lot_reviews (stream, lot, cause) AS SELECT 0, '', '' WHERE 0;
CREATE TEMP VIEW lot_changes (id, stream, clock, message) AS SELECT 0, 0, 0, '' WHERE 0;
