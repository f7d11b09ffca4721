"""An operator's command as the daemon gets it, whether from the page, over MQTT or offline."""

import codecs
import hashlib
import json
from typing import Any, NamedTuple

from pydantic import ValidationError
from pydantic_core import from_json

from agent.monitor.commands import Command

MAX_COMMAND_BYTES = 3 << 20  # Room for the most readings that `train` takes.
MAX_ECHOED_ID = 1000


class CommandRequest(NamedTuple):
    chart: str
    stream: str  # A name, or a pattern.
    command: Command | str  # Or the reason why it is refused.
    # Whatever could be made out, so that even a malformed command is answered and audited.
    fields: dict[str, Any]

    @classmethod
    def parse(cls, chart: str, stream: str, payload: bytes) -> "CommandRequest":
        text = payload[:MAX_COMMAND_BYTES].removeprefix(codecs.BOM_UTF8).rstrip(b"\0")
        try:
            fields = from_json(text)
        except ValueError:
            fields = None
        too_long = f"The command is longer than {MAX_COMMAND_BYTES} bytes."
        command = too_long if len(payload) > MAX_COMMAND_BYTES else _validated(text)
        return cls(chart, stream, command, fields if isinstance(fields, dict) else {})

    @property
    def id(self) -> str | int | None:
        """The id that its reply carries."""
        given = self.fields.get("id")
        return given if isinstance(given, str | int) and len(str(given)) <= MAX_ECHOED_ID else None

    def digest(self) -> bytes:
        """Equal for a command that comes again, however its JSON is laid out."""
        return hashlib.sha256(json.dumps(self.fields, sort_keys=True).encode()).digest()

    def refused(self, reason: str) -> "CommandRequest":
        return self._replace(command=reason)


def _validated(text: bytes) -> Command | str:
    try:
        return Command.model_validate_json(text)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        field = error["loc"][0] if error["loc"] else "the payload"
        problem = error["msg"].removeprefix("Value error, ")
        return f"The command is malformed: {field}: {problem}."
