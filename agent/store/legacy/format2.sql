-- From format 2 to format 3: the tables that change. Those that are new come from schema.sql.

ALTER TABLE commands ADD COLUMN lot TEXT;
