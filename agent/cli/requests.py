"""Sending an operator's command and waiting for its reply, for `send` and `train`."""

import getpass
import json
import math
import time
import uuid
from typing import Any

import click

from agent.cli.options import SECONDS, together
from agent.config import Config
from agent.errors import UserError
from agent.logs import one_line
from agent.monitor.commands import MAX_LABEL_LENGTH
from agent.mqtt.blocking import BlockingClient

request_options = together(
    click.option("--note", default="", help="Why, for the audit trail."),
    click.option("--timeout", type=SECONDS, default=30.0, help="Seconds to wait for the reply."),
)


def compose(
    action: str, by: str | None, identity: str | None = None, **fields: Any
) -> dict[str, Any]:
    given = {name: value for name, value in fields.items() if value is not None}
    return {"id": identity or str(uuid.uuid4()), "action": action, "by": by or _user(), **given}


def ask(
    config: Config,
    chart: str,
    stream: str,
    request: dict[str, Any],
    timeout: float,
    agents: int = 1,
) -> list[dict[str, Any]]:
    """Send a command that so many shards may each answer, and return the replies that come."""
    replies = []
    if math.isnan(timeout):
        raise UserError("--timeout must be a number of seconds")
    if len(request["id"]) > MAX_LABEL_LENGTH:
        raise UserError(f"--id must have at most {MAX_LABEL_LENGTH} characters")
    with BlockingClient(config.broker) as client:
        client.subscribe(config.stream_topic("reply", chart, stream))
        client.publish(config.stream_topic("command", chart, stream), json.dumps(request))
        deadline = time.monotonic() + timeout
        while message := client.receive(deadline - time.monotonic()):
            try:
                reply = json.loads(message.payload)
            except ValueError:
                continue
            if isinstance(reply, dict) and reply.get("id") == request["id"]:
                replies.append(reply)
                if len(replies) == agents:
                    break
    if replies:
        return replies
    raise NoReply(
        f"no reply came in {timeout:g} seconds. Check that an agent with the chart {chart!r} is "
        "running, and that the broker's ACL lets you send commands. If the agent is only away, "
        f"it will apply the command (id {request['id']}) when it is back."
    )


class NoReply(click.ClickException):
    exit_code = 3


def report(reply: dict[str, Any], prefix: str = "") -> bool:
    click.echo(one_line(f"{prefix}{reply.get('message')}"), err=not reply.get("ok"))
    return bool(reply.get("ok"))


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):
        raise UserError("cannot tell who you are; give your name") from None
