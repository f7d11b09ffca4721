"""All that can be asked about one stream. Page, record, notifications and API only render it."""

import math
from collections.abc import Iterator

from agent.analysis.grouping import AlarmGroup, AlarmMessage, agreeing_with, group
from agent.analysis.incidents import Incident, Span, span_of
from agent.analysis.verdicts import LotJudgement
from agent.monitor.events import ALARM_EVENTS, Status
from agent.monitor.rules import ALARM_RULES
from agent.monitor.settings import Settings
from agent.period import Period
from agent.store.files import Database
from agent.store.stream_history import StreamHistory

# The open incident is asked for again and again, and each bad specimen adds a message to it.
MOST_MESSAGES_OF_OPEN_INCIDENT = 3000


class StreamAnalysis:
    """It remembers what it has read, so make one for each moment of the database."""

    def __init__(
        self,
        db: Database,
        chart: str,
        stream: str,
        status: Status | None = None,
        settings: Settings | None = None,
    ) -> None:
        """With the live `status`, an open incident also says how it stands and what to do.

        `settings` are used only for a stream whose own are not stored.
        """
        self.history, self.status = StreamHistory(db, chart, stream, settings), status

    def incidents(self, period: Period) -> list[Incident]:
        """Those that were open during the period, or whose readings it holds; the oldest first.

        Messages are read only back to the period's start, so a recent period is cheap.
        """
        told = map(self._tell, self._groups(since=period.start))
        return [one for one in told if one.lasted_into(period) or one.overlaps_tests(period)]

    def incidents_of_tests(self, period: Period) -> list[Incident]:
        """Those that overlap the period by the rig's clock. This reads every message."""
        told = map(self._tell, self._groups())
        return [one for one in told if one.overlaps_tests(period)]

    def latest_incidents(self, messages: int) -> list[Incident]:
        """The incidents of about so many of the latest messages."""
        return list(map(self._tell, self._groups(since=math.inf, least=messages)))

    def incident(self, identity: str) -> Incident | None:
        return next(map(self._tell, self._named(identity)), None)

    def deteriorations(self, identity: str) -> list[Span]:
        """An incident's spans without their lots, so this is quick however long it has lasted."""
        episodes = (episode for one in self._named(identity) for episode in one.episodes())
        spans = (span_of(self.history, episode) for episode in episodes)
        return [span for span in spans if span.direction == "deterioration"]

    def lot(self, name: str, latest: int = 0) -> LotJudgement | None:
        """None if nothing of it is stored. `latest` bounds the work, for a very large lot."""
        history = self.history
        readings = history.of_lot(name, latest)[-latest:]
        unmeasured = [stored for stored in history.unmeasured if stored.reading.lot == name]
        return LotJudgement(history, name, readings, unmeasured) if readings or unmeasured else None

    def _tell(self, found: AlarmGroup) -> Incident:
        return Incident(self.history, found, self.status)

    def _named(self, identity: str) -> Iterator[AlarmGroup]:
        return (one for one in self._groups(wanted=identity) if one.id == identity)

    def _groups(
        self, since: float = -math.inf, least: int = 1, wanted: str = ""
    ) -> list[AlarmGroup]:
        """Whole incidents, back to one that ended before `since`, or to the one that is wanted."""
        messages: list[AlarmMessage] = []
        oldest: AlarmMessage | None = None
        for message in self._messages_backwards():
            if message.event != "acknowledged":
                # Messages of older versions name no incident, so they are all read.
                if oldest and oldest.incident_id not in (None, message.incident_id):
                    enough = message.time < since and len(messages) >= least
                    if message.incident_id and (enough or oldest.incident_id == wanted):
                        break
                oldest = message
            if since == math.inf and len(messages) >= MOST_MESSAGES_OF_OPEN_INCIDENT:
                break
            messages.append(message)
        messages.reverse()
        if self.status is None:
            return group(messages, self.history.applied_commands)
        groups = group(agreeing_with(self.status, messages), self.history.applied_commands)
        if self.status.alarms:
            groups[-1].active = {alarm.rule for alarm in self.status.alarms}
        return [one for one in groups if self.status.alarms or not one.active]

    def _messages_backwards(self) -> Iterator[AlarmMessage]:
        for event in self.history.events_backwards():
            if event["event"] in ALARM_EVENTS and event["rule"] in ALARM_RULES:
                yield AlarmMessage.of(event)
