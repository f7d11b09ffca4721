"""Sparkplug B messages in; readings and rebirth requests out. Importing this needs no protobuf.

`host` puts each edge node's messages in order and follows its births and deaths. `senders` reads
each device's data, or holds it until a birth explains it.
"""

from agent.intake.sparkplug.addresses import check_chart, subscriptions
from agent.intake.sparkplug.host import Outcome, Sparkplug

__all__ = ["Outcome", "Sparkplug", "check_chart", "subscriptions"]
