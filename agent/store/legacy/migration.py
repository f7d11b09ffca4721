"""Bringing a database of any earlier format up to the present one, in one transaction."""

import re

from agent.store import files
from agent.store.files import Database
from agent.store.legacy import format1


def migrate(db: Database) -> None:
    version = files.version_of(db)
    with db:
        db.execute("BEGIN IMMEDIATE")
        for earlier in range(version, files.FORMAT_VERSION):
            for statement in files.statements(f"legacy/format{earlier}.sql"):
                db.execute(statement)
        for statement in files.statements("schema.sql"):
            db.execute(re.sub("TABLE|INDEX|VIEW", r"\g<0> IF NOT EXISTS", statement, count=1))
        if version == 1:
            format1.convert_streams(db)
        db.execute("REPLACE INTO meta VALUES ('upgraded', 'true')")
        db.execute(f"PRAGMA user_version = {files.FORMAT_VERSION}")
