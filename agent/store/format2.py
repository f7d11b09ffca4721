"""The migration from format 2, in one transaction."""

import re

from agent.store import files
from agent.store.files import Database


def migrate(db: Database) -> None:
    with db:
        db.execute("BEGIN IMMEDIATE")
        db.execute("ALTER TABLE commands ADD COLUMN lot TEXT")
        for statement in files.statements("schema.sql"):
            db.execute(re.sub("TABLE|INDEX|VIEW", r"\g<0> IF NOT EXISTS", statement, count=1))
        db.execute(f"PRAGMA user_version = {files.FORMAT_VERSION}")
