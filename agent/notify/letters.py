"""News in words. An incident's sentences are the page's own."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import partial
from itertools import islice
from typing import NamedTuple, get_args
from urllib.parse import urlencode

from agent.analysis import story
from agent.analysis.grouping import most_urgent
from agent.analysis.incidents import Incident
from agent.analysis.sentences import as_text, from_message
from agent.analysis.stream import StreamAnalysis
from agent.config import Config
from agent.monitor.directions import Direction
from agent.monitor.events import Status
from agent.notify.matters import TROUBLES, News, Turn
from agent.notify.target import Letter, Link, Tone
from agent.period import find_zone
from agent.store import files
from agent.store.lot_statuses import LotStatuses

# A letter tells so many matters in full, gives the alarms of so many, and counts the rest.
IN_FULL, LISTED = 10, 50
NAMED_LOTS = 10

# How each turn begins a subject, and how it is counted in a letter about many matters.
_TURNS: dict[Turn, tuple[str, str]] = {
    "began": ("", "new"),
    "worse": ("Worse: ", "worse"),
    "passed": ("Came and went: ", "came and went"),
    "reminder": ("Reminder: ", "still waiting"),
    "ended": ("Ended: ", "ended"),
}
_TONES: dict[Direction, Tone] = {
    "deterioration": "failure",
    "fault": "warning",
    "improvement": "info",
}
_ALL_CLEAR: tuple[str, Tone] = ("The alarm is over", "success")

log = logging.getLogger(__name__)


class Writer(NamedTuple):
    config: Config
    statuses: Mapping[tuple[str, str], Status]

    def letter(self, news: Sequence[News]) -> Letter:
        """One letter for all of it, with the most urgent first."""
        news = sorted(news, key=self._urgency)
        parts = [self._part(item, advise=item is news[0]) for item in news[:IN_FULL]]
        if len(news) == 1:
            return parts[0]
        parts += map(self._from_status, news[IN_FULL:LISTED])
        lines = [line for part in parts for line in (part.subject, *part.lines, "")]
        lines += [f"There are {len(news) - LISTED} more."] * (len(news) > LISTED)
        lines.append(self._link("See the whole plant", view="handover"))
        turns = Counter(_TURNS[item.turn][1] for item in news)
        counts = ", ".join(f"{count} {word}" for word, count in turns.items())
        return Letter(f"{parts[0].subject} (in all: {counts})", lines, parts[0].tone)

    def test_letter(self) -> Letter:
        text = "This is a test. Alarms and the agent's own troubles will come in the same way."
        return Letter("Test from weibull-agent", [text, self._link("Open the page")])

    def _urgency(self, news: News) -> tuple[int, ...]:
        status = self.statuses.get(news.matter[1:3])
        ways = [alarm.direction for alarm in status.alarms] if status else []
        tone = _TONES[most_urgent(ways)] if ways else "warning"
        return (
            news.turn == "ended" or (news.turn == "passed" and news.matter.kind in TROUBLES),
            news.turn == "reminder",
            news.matter.kind not in TROUBLES,
            get_args(Tone).index(tone),
            get_args(Turn).index(news.turn),
        )

    def _part(self, news: News, advise: bool) -> Letter:
        if news.matter.kind in TROUBLES:
            return self._from_status(news)
        kind, chart, stream, identity = news.matter
        status, letter = self.statuses.get((chart, stream)), self._from_status(news)
        try:
            with files.reading(self.config.database) as db:
                # A status describes the incident that is open, and no other.
                live = None if news.turn in ("passed", "ended") else status
                analysis = StreamAnalysis(db, chart, stream, live)
                if kind == "incident" and (incident := analysis.incident(identity)):
                    letter = self._incident(news, incident, live, advise)
                held = LotStatuses(db).find(chart, stream, status="suspect")
                if suspect := [*islice(held, NAMED_LOTS + 1)]:
                    reasons = [ground.text for lot in suspect for ground in lot.grounds]
                    letter.lines[:0] = reasons[:NAMED_LOTS] if kind == "lots" else []
                    named = _named([lot.lot for lot in suspect])
                    letter.lines.append(f"Lots that wait for release or rejection: {named}")
                    if news.turn in ("passed", "ended"):
                        subject = f"{letter.subject}; lots wait for a decision"
                        letter = Letter(subject, letter.lines, "warning")
        except Exception as error:  # A failing disk must cost only the details.
            log.warning("a notification about %s/%s lacks its details: %r", chart, stream, error)
        if status and any(waiting.id == identity for waiting in status.unanswered):
            letter.lines.append("Nobody has answered it yet. Look at the parts, and acknowledge.")
        place = {"chart": chart, "stream": stream} | ({"incident": identity} if identity else {})
        letter.lines.append(self._link("Open the page", **place))
        return letter

    def _incident(
        self, news: News, incident: Incident, live: Status | None, advise: bool
    ) -> Letter:
        write_time = partial(self._time, incident.chart)
        # The page names the worst specimens, and the one that caused this letter may be another.
        newest = {alarm.since.number for alarm in live.alarms if alarm.since} if live else set()
        others = incident.specimens[story.NAMED_SPECIMENS :]
        happened = [s.sentence(incident.unit) for s in others if s.reading in newest]
        happened += incident.happened
        stands = as_text(incident.stands, write_time)
        lines: list[str | Link] = [as_text([sentence], write_time) for sentence in happened]
        if news.turn == "ended":
            lines = [stands, "", "What had happened:", *lines, ""]
            headline, tone = _ALL_CLEAR
        else:
            lines += [stands, ""]
            headline, tone = incident.headline, _TONES[incident.direction]
        lines += [f"Lots: {_named(incident.lots)}"] * bool(incident.lots)
        lines.append(f"Raised: {write_time(incident.raised)}")
        lines += [f"Ended: {write_time(incident.ended)}"] if incident.ended else []
        for answer in incident.answers[-1:]:
            note = f" ({answer.note})" if answer.note else ""
            lines.append(f"Last answer: {answer.action}, by {answer.by}{note}")
        if advise and incident.steps:
            steps = (f"{number}. {step}" for number, step in enumerate(incident.steps, 1))
            lines += ["", "What to do:", *steps, ""]
        return Letter(_subject(news, headline), lines, tone)

    def _from_status(self, news: News) -> Letter:
        """As much as can be said without the database."""
        kind, chart, stream, _ = news.matter
        if kind in TROUBLES:
            return self._trouble(news)
        status, texts = self.statuses.get((chart, stream)), []
        tone: Tone = "warning"
        if news.turn == "ended":
            headline, tone = _ALL_CLEAR
        elif status is None or news.turn == "passed":
            headline = "There was an alarm"
        elif kind == "lots":
            headline = "A lot is suspect"
        elif kind == "pause":
            headline = "Readings come during a pause, and raise no alarm"
            findings = status.pause.findings(status.unit) if status.pause else ()
            texts = [finding.message for finding in findings]
        else:
            rules = {alarm.rule: alarm.direction for alarm in status.alarms}
            headline, tone = story.headlines(rules).present, _TONES[most_urgent(rules.values())]
            texts = [alarm.message for alarm in status.alarms]
        lines = [as_text([from_message(text)], partial(self._time, chart)) for text in texts]
        noticed = f"Noticed: {self._time(chart, news.told.since)}"
        return Letter(_subject(news, headline), [*lines, noticed], tone)

    def _trouble(self, news: News) -> Letter:
        trouble, cause = TROUBLES[news.matter.kind], news.told.standing.detail
        shard = f" (shard {self.config.shard})" if self.config.shard else ""
        lines: list[str | Link] = [f"Cause: {cause}"] * bool(cause)
        lines += [f"Began: {self._time('', news.told.since)}", self._link("Open the page")]
        if trouble.all_clear and news.turn in ("passed", "ended"):
            text = f"This trouble is over: “{trouble.headline}.”"
            return Letter(f"Ended: {trouble.all_clear}{shard}", [text, *lines], "success")
        return Letter(_subject(news, trouble.headline + shard), [trouble.advice, *lines], "failure")

    def _time(self, chart: str, seconds: float) -> str:
        """In the chart's time zone, or else that of the other charts, or else this computer's."""
        charts = self.config.charts
        zones = (keys.timezone for keys in (charts.get(chart), *charts.values()) if keys)
        zone = next((find_zone(name) for name in zones if name), None)
        return datetime.fromtimestamp(seconds).astimezone(zone).strftime("%H:%M %Z on %d %b %Y")

    def _link(self, text: str, **query: str) -> Link:
        address = f"{self.config.http.url_for_others}?{urlencode(query, errors='replace')}"
        return Link(text, address.removesuffix("?"))


def _subject(news: News, headline: str) -> str:
    _, chart, stream, _ = news.matter
    return _TURNS[news.turn][0] + (f"{chart}/{stream}: {headline}" if chart else headline)


def _named(lots: Sequence[str]) -> str:
    return ", ".join(lots[:NAMED_LOTS]) + " and more" * (len(lots) > NAMED_LOTS)
