"""The connection to the broker as Prometheus metrics."""

from collections.abc import Iterator

from agent.mqtt.broker_state import LIMITS, BrokerState
from agent.web.exposition import Family, labels


def broker_families(broker: BrokerState) -> Iterator[Family]:
    terms = broker.terms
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
    for name, text, value in (
        ("broker_disconnects_total", "Connections that were lost.", broker.disconnects),
        (
            "broker_session_expiry_seconds",
            "How long the broker queues for an absent agent; absent if it announces no limit.",
            terms.session_expiry,
        ),
        (
            "broker_max_packet_bytes",
            "The largest packet that the broker takes; absent if it announces no limit.",
            terms.max_packet_bytes,
        ),
        (
            "shortened_messages_total",
            "Messages that lost details to fit the broker's size limit.",
            broker.shortened_messages,
        ),
        (
            "possible_duplicates_total",
            "Resent messages that were kept because their packet ids proved nothing.",
            broker.possible_duplicates,
        ),
        (
            "other_sessions",
            "Other client ids under which the broker may be queueing this agent's readings.",
            len(broker.other_sessions),
        ),
    ):
        yield Family(f"agent_{name}", text, [("", value)])
