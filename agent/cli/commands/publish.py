"""`publish`: send the readings of files to a broker, as a rig would."""

import secrets
import time
from collections import Counter
from collections.abc import Iterable
from functools import partial

import click

from agent.cli.destination_options import destination_options, find_destination
from agent.cli.table_options import TableSource, table_options
from agent.config import Config
from agent.errors import UserError
from agent.files.destination import Address, Destination, IdKey, id_key, numbered
from agent.files.tables.reading_options import Entry
from agent.intake.numbers import quote
from agent.mqtt.blocking import BlockingClient

_warn = partial(click.echo, err=True)


@click.command()
@table_options
@destination_options
def command(
    table: TableSource, topic: str, interval: float, chart_name: str | None, config: Config
) -> None:
    """Send the readings of files or folders to a broker, as a rig would. - is standard input."""
    destination = find_destination(config, topic, chart_name, table.options)
    chart = destination.chart_for_reading
    if (width := table.width()) and width != chart.subgroup_size:
        if destination.chart_name:
            size = chart.subgroup_size
            _warn(f"A row has {width} readings, but the chart takes {size} a subgroup.")
        chart = chart.model_copy(update={"subgroup_size": width})
    rig = Rig(destination, table.entries(chart))
    sent = Counter[str]()
    with BlockingClient(config.broker) as client:
        for entry, count in destination.results(table.entries(chart, report=False)):
            if sent and interval:
                client.sleep(interval)
            message_topic, payload = rig.message(entry, count)
            client.publish(message_topic, payload)
            sent[message_topic] += count
    for name, count in sent.items():
        click.echo(f"sent {count} reading{'s' * (count != 1)} to {name}")
    if client.unheard:
        _warn(
            f"The broker had no subscriber for {client.unheard} of the messages, so no agent got "
            "them. Check the topic, and that the agent has been started once."
        )


class Rig:
    """Adds to each specimen what the chart expects of a rig: an id, a time and a counter."""

    def __init__(self, destination: Destination, entries: Iterable[Entry]) -> None:
        """This first pass finds every fault: half a file cannot be taken back once it is sent."""
        self._destination, self._run = destination, secrets.token_hex(6)
        self._addresses: dict[str, Address] = {}
        self._messages, self._uses = Counter[str](), Counter[IdKey]()
        self._reused_id: str | None = None  # The first that was given to different results.
        first_results: dict[IdKey, tuple[float, bool]] = {}
        has_groups = False
        for entry in entries:
            reading, result = entry.reading, (entry.reading.value, entry.reading.censored)
            if entry.stream not in self._addresses:
                try:
                    self._addresses[entry.stream] = destination.address(entry.stream)
                except UserError as error:
                    raise UserError(f"{error}; nothing was sent") from None
            may_be_first = reading.id and not self._reused_id
            if may_be_first and first_results.setdefault(id_key(entry), result) != result:
                self._reused_id = reading.id
            has_groups |= reading.grouped
        if self._reused_id:
            _warn(
                f"The id {quote(self._reused_id)} is used for different results in one lot. So "
                "that no specimen is taken for a duplicate, repeated ids are sent with ~2, ~3 "
                "and so on."
            )
        if has_groups and not destination.chart.count:
            _warn(
                "A row that counts several specimens is sent once for each, which can look like a "
                "stuck sensor. To prevent that, give the --config of a chart with the key count."
            )

    def message(self, entry: Entry, count: int) -> tuple[str, bytes]:
        """Return the topic and the payload."""
        chart, reading = self._destination.chart, entry.reading
        if (address := self._addresses.get(entry.stream)) is None:
            raise UserError("a file changed while it was being sent")
        self._messages[address.topic] += 1
        number = self._messages[address.topic]
        id, moment = reading.id, reading.time
        if id and self._reused_id:  # While no id has two results, it shows a repeated specimen.
            self._uses[key := id_key(entry)] += 1
            id = numbered(id, self._uses[key])
        if chart.id and id is None:
            id = f"{self._run}-{number}"
        if chart.timestamp and moment is None:
            moment = time.time()
        entry = entry._replace(reading=reading._replace(id=id, time=moment, sequence=number))
        return address.topic, self._destination.payload(entry, count, address)
