import os
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import click

from agent.cli import options, service
from agent.cli.discovery.dry_run import open_dry_run, say
from agent.cli.discovery.survey import Survey, describe
from agent.config import Config
from agent.errors import UserError
from agent.intake import sparkplug
from agent.intake.router import Router
from agent.mqtt.blocking import BlockingClient
from agent.mqtt.message import Message
from agent.notify.letters import Writer
from agent.notify.target import targets
from agent.topics import Pattern, disjoint

LISTEN_SECONDS = 30.0


@click.command("check")
@options.config_file
@options.shard
@click.option("--topic", "topics", multiple=True, help="The topic of all messages, or of each.")
@click.option("--payload", "payloads", multiple=True, help="A message to try. Repeat for several.")
@click.option(
    "--payload-file",
    "files",
    multiple=True,
    type=click.File("rb"),
    help="A file that holds a message. Repeat for several.",
)
@click.option(
    "--listen", metavar="FILTER", help="Watch these topics on the broker, as in 'plant/#'."
)
@click.option(
    "--seconds",
    type=options.SECONDS,
    help=f"How long to listen; Ctrl-C ends it sooner.  [default: {LISTEN_SECONDS:g}]",
)
@click.option("--messages", type=click.IntRange(1), help="Stop listening after this many.")
@options.broker_address
@click.option("--notify", is_flag=True, help="Send a test to each target under notify.")
def command(
    config_path: Path | None,
    topics: tuple[str, ...],
    payloads: tuple[str, ...],
    files: tuple[BinaryIO, ...],
    listen: str | None,
    seconds: float | None,
    messages: int | None,
    notify: bool,
    **overrides: object,
) -> None:
    """Validate a configuration, try messages against it, or find the settings for a gateway.

    With messages, it prints the readings as JSON, and exits 1 if there are none. It keeps nothing
    and publishes nothing.

    With --listen and no configuration, it prints the topics and numbers that it hears, and a chart
    to start from. With a configuration, it shows what each live message would become.
    """
    if listen is None and (seconds or messages):
        raise UserError("--seconds and --messages need --listen FILTER")
    if listen is not None and (topics or payloads or files):
        raise UserError("give either --listen, or --topic with messages")
    if notify and (listen is not None or topics):
        raise UserError("give --notify without --listen or --topic")
    if config_path is None and listen is None and not topics:
        raise UserError("give the file to check with --config FILE, or listen with --listen '#'")
    given = _given_messages(topics, payloads, files)
    config = options.read_config(config_path, **overrides)
    router = service.check(config)
    for warning in (*config.warnings, *config.http.warnings):
        say(f"warning: {warning}")

    found = True
    if listen is not None:
        wanted = _parse_filter(listen)
        heard = islice(_hear(config, router, wanted, seconds or LISTEN_SECONDS), messages)
        found = _try_live(config, heard, wanted) if config_path else _survey(config, heard, wanted)
    elif given:
        found = _try_in_turn(config, given)
    elif notify:
        found = _send_tests(config)
    else:
        click.echo(f"{config_path} is valid.")
        for name, chart in router.charts.items():
            click.echo(
                f"  {name}: {chart.topic}, method {chart.method}, R = {chart.reliability}, "
                f"trained after {chart.training_subgroups} subgroups of {chart.subgroup_size}"
            )
        for target in targets(config):
            click.echo(f"  notifies {target.name} of {', '.join(target.keys.streams)}")
    if not found:
        raise SystemExit(1)


def _send_tests(config: Config) -> bool:
    if not config.notify:
        raise UserError("--notify: the configuration has nothing under notify")
    letter, problems = Writer(config, {}).test_letter(), 0
    for target in targets(config):
        problem = target.send(letter).problem
        problems += problem is not None
        click.echo(f"{target.name}: {f'failed: {problem}' if problem else 'a test was sent'}")
    return not problems


def _parse_filter(text: str) -> Pattern:
    if text.startswith(("$share/", "$queue/")):
        raise UserError(
            "--listen: a shared subscription would take messages from its other members"
        )
    try:
        return Pattern.parse(text)
    except UserError as error:
        raise UserError(f"--listen: {error}") from None


def _given_messages(
    topics: tuple[str, ...], texts: tuple[str, ...], files: tuple[BinaryIO, ...]
) -> list[Message]:
    if bool(texts) + bool(files) != bool(topics):
        raise UserError("a message needs --topic and one of --payload and --payload-file")
    payloads = [*map(os.fsencode, texts), *(file.read() for file in files)]
    if len(topics) == 1:
        topics *= len(payloads)
    if len(topics) != len(payloads):
        raise UserError("give one --topic for all the messages, or one for each")
    return list(map(Message, topics, payloads))


def _try_in_turn(config: Config, messages: list[Message]) -> bool:
    with open_dry_run(config) as dry_run:
        for number, message in enumerate(messages, 1):
            dry_run.take(message, f"message {number}: " if len(messages) > 1 else "")
    return dry_run.readings > 0


def _try_live(config: Config, messages: Iterator[Message], wanted: Pattern) -> bool:
    """Show what each message becomes, and then survey the topics that gave no reading."""
    survey, understood = Survey(), set()
    with open_dry_run(config) as dry_run, suppress(KeyboardInterrupt):
        for message in messages:
            if dry_run.reads(message.topic) and dry_run.take(message, f"{message.topic}: "):
                understood.add(message.topic)
            survey.add(message)
    if not survey.topics:
        return _heard_nothing(wanted)
    survey.topics = {name: t for name, t in survey.topics.items() if name not in understood}
    if survey.topics:
        say("# These topics gave no reading under this configuration:")
        for line in describe(survey, wanted, None):
            say(line)
    return dry_run.readings > 0


def _survey(config: Config, messages: Iterator[Message], wanted: Pattern) -> bool:
    survey = Survey()
    with suppress(KeyboardInterrupt):
        for message in messages:
            survey.add(message)
    if not survey.topics:
        return _heard_nothing(wanted)
    for line in describe(survey, wanted, config.broker):
        click.echo(line)
    return True


def _hear(config: Config, router: Router, wanted: Pattern, seconds: float) -> Iterator[Message]:
    """Listen with a clean session and a random client id, so the agent's session is untouched."""
    filters = [wanted.filter]
    if wanted.levels[0] == "spBv1.0":  # Data cannot be read without its births.
        filters += sparkplug.subscriptions(wanted.filter)
    with BlockingClient(config.broker) as client:
        for topic_filter in disjoint(filters):
            client.subscribe(topic_filter)
        say(f"Listening to {wanted.filter} for {seconds:g} seconds; Ctrl-C ends it sooner.")
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            try:
                message = client.receive(left)
            except UserError as error:  # What was heard until now is still worth showing.
                say(f"warning: {error}")
                return
            if message and not router.is_own(message.topic):
                yield Message(message.topic, message.payload, retain=message.retain)


def _heard_nothing(wanted: Pattern) -> bool:
    say(
        f"No message came on {wanted.filter}. Run a test on the rig while listening, listen for "
        "longer with --seconds, or try '#'. A broker's ACL can also hide topics."
    )
    return False
