"""`publish`: send the readings of files to a broker, as a rig would."""

import secrets
import time
from collections import Counter
from collections.abc import Iterator

import click

from agent.cli.destination_options import destination_options, find_destination
from agent.cli.table_options import TableSource, table_options
from agent.config import ChartConfig, Config
from agent.errors import UserError
from agent.files.publish.destination import Address, Destination
from agent.files.publish.ids import ReusedIds
from agent.files.tables import Entry
from agent.intake.numbers import quote
from agent.mqtt.blocking import BlockingClient


@click.command()
@table_options
@destination_options
def command(
    table: TableSource, topic: str, interval: float, chart_name: str | None, config: Config
) -> None:
    """Send the readings of files or folders to a broker, as a rig would. - is standard input."""
    destination = find_destination(config, topic, chart_name, table.options)
    chart = _chart_for_reading(destination, table)
    rig = Rig(destination)
    # A first pass finds every fault before anything is sent: half a file cannot be taken back.
    for entry in table.entries(chart):
        rig.prepare(entry)
    for caution in rig.cautions():
        click.echo(caution, err=True)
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
        click.echo(
            f"The broker had no subscriber for {client.unheard} of the messages, so no agent got "
            "them. Check the topic, and that the agent has been started once.",
            err=True,
        )


class Rig:
    """Adds to each specimen what the chart expects of a rig: an id, a time and a counter."""

    def __init__(self, destination: Destination) -> None:
        self._destination = destination
        self._addresses: dict[str, Address] = {}
        self._ids = ReusedIds()
        self._has_groups = False
        self._run = secrets.token_hex(6)
        self._messages = Counter[str]()

    def prepare(self, entry: Entry) -> None:
        """Call with every specimen before the first message."""
        if entry.stream not in self._addresses:
            try:
                self._addresses[entry.stream] = self._destination.address(entry.stream)
            except UserError as error:
                raise UserError(f"{error}; nothing was sent") from None
        self._ids.note(entry)
        self._has_groups |= entry.reading.grouped

    def cautions(self) -> Iterator[str]:
        if self._ids.example is not None:
            yield (
                f"The id {quote(self._ids.example)} is used for different results in one lot. So "
                "that no specimen is taken for a duplicate, repeated ids are sent with ~2, ~3 "
                "and so on."
            )
        if self._has_groups and not self._destination.chart.count:
            yield (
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
        id, moment = self._ids.unique(entry), reading.time
        if chart.id and id is None:
            id = f"{self._run}-{number}"
        if chart.timestamp and moment is None:
            moment = time.time()
        entry = entry._replace(reading=reading._replace(id=id, time=moment, sequence=number))
        return address.topic, self._destination.payload(entry, count, address)


def _chart_for_reading(destination: Destination, table: TableSource) -> ChartConfig:
    chart = destination.chart_for_reading
    width = table.width(chart) or chart.subgroup_size
    if destination.chart_name and width != chart.subgroup_size:
        click.echo(
            f"A row has {width} readings, but the chart takes {chart.subgroup_size} a subgroup.",
            err=True,
        )
    return chart.model_copy(update={"subgroup_size": width})
