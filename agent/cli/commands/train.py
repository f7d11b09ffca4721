import json
import re
from collections.abc import Iterator
from typing import Any

import click

from agent.cli import options, requests
from agent.cli.table_options import TableSource, table_options
from agent.config import Config
from agent.config.chart import MAX_TRAINING_READINGS
from agent.daemon import logbook, offline
from agent.errors import UserError
from agent.files.tables.table import in_chart_order
from agent.live.command_request import CommandRequest
from agent.readings import Reading

Requests = dict[str, dict[str, Any]]


@click.command("train")
@table_options
@click.argument("target", metavar="CHART/STREAM")
@click.option("--person", help="Who, for the audit trail.  [default: your login name]")
@click.option("--offline", "stopped", is_flag=True, help="Write to the state of a stopped agent.")
@requests.request_options
@options.state_options
def command(
    table: TableSource,
    target: str,
    person: str | None,
    stopped: bool,
    note: str,
    timeout: float,
    config: Config,
) -> None:
    """Give a stream a new baseline from files or folders of past readings.

    The stream is then monitoring from its first live reading. With --by, or {part} in
    --from-name, name the CHART alone, and each stream of the files is trained.
    """
    chart, stream = (target, None) if table.options.names_streams else options.split_target(target)
    past: dict[str, list[Reading]] = {}
    settings = config.chart(chart)
    if stream is not None:  # The file's readings have no stream name to choose an override by.
        settings = settings.for_stream(stream).model_copy(update={"overrides": {}})
    for entry in in_chart_order(table.entries(settings), settings):
        if entry.below:
            continue
        readings = past.setdefault(entry.stream if stream is None else stream, [])
        readings.append(entry.reading._replace(sequence=None))
        if len(readings) > MAX_TRAINING_READINGS:
            raise UserError(
                f"a stream trains on at most {MAX_TRAINING_READINGS} readings; "
                "use --lines, or fewer files"
            )
    note = note or f"from {table.name}"
    asked = {}
    for name, readings in past.items():
        options.split_target(f"{chart}/{name}")
        asked[name] = requests.compose("train", person, note=note, readings=[*map(_item, readings)])
        if re.search(r"[*?\[]", name):  # A name from a file is never a pattern.
            asked[name]["glob"] = False
    if stopped:
        replies = _apply(config, chart, asked)
    else:
        replies = (
            (name, requests.ask(config, chart, name, r, timeout)[0]) for name, r in asked.items()
        )
    outcomes = [requests.report(reply, f"{chart}/{name}: ") for name, reply in replies]
    if not all(outcomes):
        raise SystemExit(1)


def _item(reading: Reading) -> dict[str, Any]:
    return {name: value for name, value in reading._asdict().items() if value}


def _apply(config: Config, chart: str, asked: Requests) -> Iterator[tuple[str, dict[str, Any]]]:
    # `commands: false` closes the broker's command topics, not the state of a stopped agent.
    config = config.model_copy(update={"commands": True})
    with offline.open_processor(config) as processor:
        if strangers := [name for name in asked if not processor.router.owns(chart, name)]:
            raise UserError(f"{chart}/{strangers[0]} belongs to another shard")
        with offline.batch_of(processor) as batch:
            processor.configure(batch, config)
        replies = []
        for name, fields in asked.items():
            request = CommandRequest.parse(chart, name, json.dumps(fields).encode())
            replies.append((name, processor.run_command(request, batch.now, logbook.tell)))
    return iter(replies)
