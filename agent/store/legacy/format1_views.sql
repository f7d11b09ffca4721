-- Lets a reader query a file of format 1 as one of format 2. A temporary view hides a table of
-- the same name, and changes nothing in the file.

CREATE TEMP VIEW readings AS
    SELECT *, 0 AS grouped, NULL AS corrected, NULL AS precedes, NULL AS rank FROM main.readings;
CREATE TEMP VIEW all_readings AS SELECT * FROM temp.readings;
CREATE TEMP VIEW points AS
    SELECT *, NULL AS layout, NULL AS tested, NULL AS readings FROM main.points;
CREATE TEMP VIEW all_points AS SELECT * FROM temp.points;
CREATE TEMP VIEW commands AS
    SELECT *, NULL AS reading, NULL AS incident, NULL AS lot FROM main.commands;
CREATE TEMP VIEW lots AS
    SELECT DISTINCT stream, lot, number / 1024 AS block FROM main.readings WHERE lot IS NOT NULL;
CREATE TEMP VIEW spans (stream, kind, block, earliest, latest) AS SELECT 0, '', 0, 0, 0 WHERE 0;
CREATE TEMP VIEW actions (stream, reading, entry, time, subgroup, kind, body) AS
    SELECT 0, 0, 0, 0, 0, '', '' WHERE 0;
