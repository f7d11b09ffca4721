"""The agent's status as Prometheus metrics.

prometheus-client escapes and sorts a sample's labels each time it writes one, which is nine
tenths of a scrape. Here a stream's labels are written once, for all of its lines.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from importlib.metadata import version
from itertools import islice
from operator import attrgetter
from typing import NamedTuple

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.utils import floatToGoString

from agent.live.status import AgentStatus
from agent.monitor.events import Status
from agent.monitor.rules import BOUNDS, RULE_BITS
from agent.mqtt.broker_state import LIMITS, BrokerState
from agent.pauses import with_pauses
from agent.readings import Reason

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# Families are written in pieces, so that a scrape can give way to intake between them.
PIECE_SAMPLES = 200

# The text of the labels, and the value. A value of None or NaN gives no line.
Samples = Iterable[tuple[str, float | None]]
_Value = Callable[[Status], float | None]
_Table = dict[str, tuple[str, _Value]]  # By a metric's name, its help and a stream's value.

_ESCAPES = str.maketrans({"\\": r"\\", "\n": r"\n", '"': r"\""})


class Family(NamedTuple):
    name: str  # Ends in _total for a counter.
    help: str  # One line, with no backslash.
    samples: Samples


def labels(**values: str) -> str:
    """Return what stands between a sample's braces. Two such texts join with a comma."""
    return ",".join(f'{name}="{values[name].translate(_ESCAPES)}"' for name in sorted(values))


def _needs_answer(status: Status) -> bool:
    serious = (alarm for alarm in status.alarms if alarm.direction != "improvement")
    return bool(status.unanswered) or any(alarm.acknowledged_by is None for alarm in serious)


_POINT = {
    "percentile": "The estimate of x_R, the value that a share R of parts exceeds.",
    "percentile_lcl": "Lower control limit of x_R.",
    "percentile_ucl": "Upper control limit of x_R.",
    "percentile_centre": "Centre line of the x_R chart.",
    "shape": "The estimate of the Weibull shape.",
    "shape_lcl": "Lower control limit of the shape.",
    "shape_ucl": "Upper control limit of the shape.",
    "baseline_percentile": "x_R of the baseline that new readings are judged against.",
    "baseline_shape": "Shape of the baseline.",
    "shift_evidence": "Evidence that the process has left its baseline.",
    "shift_threshold": "The evidence at which the shift alarm is raised.",
    "between_lot_share": "The share of the variance that lies between lots or over time, 0 to 1.",
}
_CAPABILITY = {
    "spec_probability": "Probability that x_R meets the specification.",
    "share_below_spec": "Predicted share of parts below the specification.",
    "percentile_lower_bound": "One-sided 95% lower bound on x_R.",
}
_STREAM: _Table = {
    **{name: (text, attrgetter(f"plotted.point.{name}")) for name, text in _POINT.items()},
    **{
        name: (text, attrgetter(f"plotted.capability.{name}")) for name, text in _CAPABILITY.items()
    },
    "training": ("1 while Phase I needs more readings.", attrgetter("training")),
    "readings_total": ("Readings stored, across restarts.", attrgetter("readings")),
    "last_reading_timestamp_seconds": ("When the last reading came.", attrgetter("last_reading")),
}
# These have no sample while they are 0. Alerts look back six hours over them, which would cost
# Prometheus too much if every stream had one.
_RARE: _Table = {
    "paused": ("1 while an operator has paused the stream.", attrgetter("paused")),
    "pause_busy": ("1 if a pause keeps getting readings.", lambda s: s.pause and s.pause.is_busy),
    "unanswered_incidents": ("Incidents that ended unanswered.", lambda s: len(s.unanswered)),
    "awaiting_acknowledgement": ("1 while an incident needs an answer.", _needs_answer),
    "chart_errors_total": ("Subgroups that a fault kept off the chart.", attrgetter("errors")),
}
_SEQUENCED: _Table = {
    "missing_readings_total": ("Sequence numbers that were skipped.", attrgetter("missing")),
    "late_readings_total": ("Skipped sequence numbers that came later.", attrgetter("late")),
}
_known = cache(labels)  # For labels whose values are few.
_RULES = [(labels(rule=rule), bit) for rule, bit in RULE_BITS.items()]
# These give a stream any number of samples, which have further labels.
_LABELLED: dict[str, tuple[str, Callable[[Status], Samples]]] = {
    "training_warning": (
        "1 for each warning, such as a doubt about Phase I or a weak tail.",
        lambda s: [(_known(kind=kind), 1) for kind in dict(s.findings)],
    ),
    "alarm": (
        "1 while the rule is active, else 0.",
        lambda s: [(rule, bool(s.plotted.rules & bit)) for rule, bit in _RULES],
    ),
    "active_alarm": (
        "1 for each active alarm, with its direction: deterioration, improvement or fault.",
        lambda s: [(_known(rule=a.rule, direction=a.direction), 1) for a in s.alarms],
    ),
    "alarm_acknowledged": (
        "1 for each active alarm that an operator has acknowledged.",
        lambda s: [(_known(rule=a.rule), 1) for a in s.alarms if a.acknowledged_by],
    ),
    "incident_start_timestamp_seconds": (
        "When the stream's open incident began, with the incident's id.",
        lambda s: [(labels(incident=s.incident.id), s.incident.time)] if s.incident else [],
    ),
    "alarm_raised_timestamp_seconds": (
        "When the rule was last raised, which shows an alarm that ended between scrapes.",
        lambda s: [(_known(rule=rule, direction=way), time) for rule, way, time in s.last_raised],
    ),
}


def render(agent: AgentStatus) -> list[bytes]:
    """Return the text of a scrape, in pieces."""
    ours = with_pauses(piece for family in families(agent) for piece in pieces(family))
    return [*ours, generate_latest(ProcessCollector(registry=None))]


def pieces(family: Family) -> Iterator[bytes]:
    name, remaining = f"weibull_{family.name}", iter(family.samples)
    kind = "counter" if name.endswith("_total") else "gauge"
    number: Callable[[float], str] = floatToGoString
    yield f"# HELP {name} {family.help}\n# TYPE {name} {kind}\n".encode()
    while taken := list(islice(remaining, PIECE_SAMPLES)):
        lines = [
            f"{name}{{{text}}} {number(value)}\n" if text else f"{name} {number(value)}\n"
            for text, value in taken
            if value is not None and not math.isnan(value)
        ]
        yield "".join(lines).encode()


def families(agent: AgentStatus) -> Iterator[Family]:
    charts, lots, online = agent.config.charts, agent.suspect_lots.items(), agent.sparkplug_online
    streams = [
        (labels(chart=status.chart, stream=status.stream), status)
        for status in with_pauses(agent.streams())
        if status.chart in charts
    ]

    def each(value: _Value, among: Iterable[tuple[str, Status]] = streams) -> Samples:
        return ((own, value(status)) for own, status in among)

    def labelled(find: Callable[[Status], Samples]) -> Samples:
        return ((f"{own},{more}", value) for own, status in streams for more, value in find(status))

    def setting(key: str, status: Status) -> float | None:
        value: float | None = getattr(charts[status.chart].for_stream(status.stream), key)
        return value

    for name, (text, value) in _STREAM.items():
        yield Family(name, text, each(value))
    sequenced = [pair for pair in streams if charts[pair[1].chart].sequence is not None]
    for name, (text, value) in _SEQUENCED.items():
        yield Family(name, text, each(value, sequenced))
    for name, (text, value) in _RARE.items():
        yield Family(name, text, ((own, n or None) for own, n in each(value)))
    bounds = {bound.key: bound.explanation for bound in BOUNDS.values()}
    for name, text in {"spec_limit": "The lower specification limit.", **bounds}.items():
        yield Family(name, text, each(partial(setting, name)))
    for name, (text, find) in _LABELLED.items():
        yield Family(name, text, labelled(find))
    yield Family(
        "suspect_lots",
        "Lots that wait for release or rejection, also of a retired stream; absent until one does.",
        ((labels(chart=c, stream=s), n) for (c, s), n in lots if n or (c, s) in agent.statuses),
    )
    yield from _counter_families(agent)
    yield Family(
        "sparkplug_online",
        "1 between the birth and the death of the stream's Sparkplug node or device.",
        each(lambda status: online.get((status.chart, status.rig))),
    )
    yield from _agent_families(agent, len(streams))
    yield from broker_families(agent.broker)


def _counter_families(agent: AgentStatus) -> Iterator[Family]:
    counts, charts = agent.counters, agent.config.charts
    kinds = [(chart, reason.value) for chart in charts for reason in Reason]
    samples = [(labels(chart=c, reason=why), counts["rejected", c, why]) for c, why in kinds]
    yield Family("rejected_total", "Messages, or items of them, that gave no reading.", samples)
    for name, text in (
        ("duplicates", "Readings that came again and were not counted twice."),
        ("reused_ids", "Readings kept although an earlier, different one had their id."),
        ("out_of_order", "Late readings that were charted as the newest."),
    ):
        samples = [(labels(chart=chart), counts[name, chart, ""]) for chart in charts]
        yield Family(f"{name}_total", text, samples)
    reasons = ("retained", "unmatched", "unselected")
    yield Family(
        "agent_ignored_messages_total",
        "Messages that were retained, matched no chart, or held nothing that select picks.",
        [(labels(reason=why), counts["ignored", "", why]) for why in reasons],
    )


def _agent_families(agent: AgentStatus, streams: int) -> Iterator[Family]:
    lost, missed = (agent.counters[name, "", ""] for name in ("sessions_lost", "sparkplug_missed"))
    yield from _single(
        ("healthy", "1 while /-/healthy passes.", agent.ill_health() is None),
        ("ready", "1 while /-/ready passes.", agent.unreadiness() is None),
        ("broker_connected", "1 while connected to the broker.", agent.broker.connected),
        ("storage_ok", "1 while the database can be written.", agent.storage_fault is None),
        ("config_last_reload_successful", "0 after a reload that failed.", agent.reload_ok),
        ("outbox_messages", "Alarms and replies that the broker has not accepted.", agent.outbox),
        ("sessions_lost_total", "Times the broker had lost the session.", lost),
        ("session_lost_timestamp_seconds", "When it last had, or 0.", agent.session_lost_at),
        ("sparkplug_missed_messages_total", "Messages missing from Sparkplug's seq.", missed),
        ("damaged_records", "Findings of damage, until verify --repair.", agent.damaged),
        ("catching_up_streams", "Streams whose charts are being worked out.", agent.catching_up),
        ("streams", "Streams held.", streams),
        ("max_streams", "The most streams that the agent will hold.", agent.config.max_streams),
    )
    build = labels(version=version("weibull-agent"), shard=agent.config.shard or "")
    yield Family("agent_build_info", "1, with the version and the shard.", [(build, 1)])
    targets = [(labels(target=str(number)), health) for number, health in agent.notified.items()]
    for name, text, field in (
        ("notifications_failing", "1 if the last attempt to notify the target failed.", "failing"),
        ("notifications_sent_total", "Notifications that the target took.", "sent"),
        ("notification_failures_total", "Attempts to notify the target that failed.", "failures"),
    ):
        yield Family(f"agent_{name}", text, [(own, getattr(h, field)) for own, h in targets])


def broker_families(broker: BrokerState) -> Iterator[Family]:
    terms, others = broker.terms, len(broker.other_sessions)
    info = labels(protocol=terms.protocol, address=broker.address, client_id=broker.client_id)
    yield Family(
        "agent_broker_info",
        "1, with the MQTT version in use, the address and the client id; absent when disconnected.",
        [(info, 1)] if broker.connected else [],
    )
    yield Family(
        "agent_broker_limit",
        "1 while the broker withholds something that the agent's guarantees rest on.",
        [(labels(limit=limit), limit in broker.limits) for limit in LIMITS],
    )
    yield from _single(
        ("broker_disconnects_total", "Connections that were lost.", broker.disconnects),
        ("refused_publishes_total", "Messages that the broker refused.", broker.refused_messages),
        ("broker_session_expiry_seconds", "How long the broker will queue.", terms.session_expiry),
        ("broker_max_packet_bytes", "The broker's limit on a packet.", terms.max_packet_bytes),
        ("shortened_messages_total", "Messages cut to fit the broker.", broker.shortened_messages),
        (
            "possible_duplicates_total",
            "Readings without an id that were kept although the broker may have sent them before.",
            broker.possible_duplicates,
        ),
        ("other_sessions", "Other client ids under which readings may be queued.", others),
    )


def _single(*rows: tuple[str, str, float | None]) -> Iterator[Family]:
    """Metrics of the agent that have no labels, each from its name, help and value."""
    return (Family(f"agent_{name}", text, [("", value)]) for name, text, value in rows)
