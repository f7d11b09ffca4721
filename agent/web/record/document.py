"""Putting the record together as one HTML file."""

import difflib
import math
import time
from collections.abc import Iterator, Mapping
from functools import cache
from http import HTTPStatus
from importlib.metadata import version

import jinja2
from markupsafe import Markup, escape

from agent.analysis.sentences import exact, natural, rough
from agent.analysis.stream import StreamAnalysis
from agent.config import ChartConfig
from agent.errors import UserError
from agent.monitor.rules import ALARM_RULES, BOUNDS
from agent.monitor.settings import Settings
from agent.period import Period
from agent.store.files import Database
from agent.store.history import History, seconds
from agent.store.lot_statuses import LotStatuses
from agent.web.page import glossary
from agent.web.record import plots, tables
from agent.web.record.excerpt import Excerpt, Scope, readings_of

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'"
# Of a `limited` record. Each reading takes about 1 kB, which the daemon's container must spare.
MOST_STREAMS, MOST_READINGS = 500, 200_000


class NothingStored(UserError):
    status = HTTPStatus.NOT_FOUND


class TooLarge(UserError):
    status = HTTPStatus.BAD_REQUEST


def render_record(
    db: Database,
    scope: Scope,
    charts: Mapping[str, ChartConfig],
    shard: str | None,
    made_by: str | None = None,
    limited: bool = False,
) -> Iterator[str]:
    """Return the HTML in pieces, to be saved as UTF-8. All is read before this returns.

    `charts` are used only for a stream whose settings are not stored.
    """
    template = _templates().get_template
    sections, rules, damaged = [], set[str](), set[str]()
    # Each stream is written at once, so that its readings can be let go.
    for number, excerpt in enumerate(_excerpts(db, charts, scope, limited)):
        context = {"scope": scope, "excerpt": excerpt, "anchor": f"stream-{number}"}
        context["configured"] = excerpt.history.names[0] in charts
        sections.append([Markup(template(f"{n}.html").render(context)) for n in ("row", "stream")])
        rules.update(rule for incident in excerpt.incidents.values() for rule in incident.rules)
        damaged |= excerpt.history.passed_over
    if not sections:
        raise _nothing_stored(History(db), scope)
    return template("record.html").generate(
        scope=scope,
        sections=sections,
        terms=[*glossary.TERMS.values(), *(t for r, t in glossary.RULES.items() if r in rules)],
        made=time.time(),
        made_by=made_by,
        version=version("weibull-agent"),
        shard=shard,
        damaged=sorted(damaged),
        policy=POLICY,
    )


def _excerpts(
    db: Database, charts: Mapping[str, ChartConfig], scope: Scope, limited: bool
) -> Iterator[Excerpt]:
    tested = (lot[:2] for lot in LotStatuses(db).find(lot=scope.lot))
    streams = History(db).streams() if scope.lot is None else tested
    chosen = [names for names in streams if names[: len(scope.names)] == scope.names]
    advice = "or run `weibull-agent report`, which has no limit"
    if limited and len(chosen) > MOST_STREAMS:
        raise TooLarge(f"The record would have {len(chosen)} streams. Choose one stream, {advice}.")
    count = 0
    for chart, stream in sorted(chosen, key=lambda names: [*map(natural, names)]):
        today = Settings.of(charts[chart].for_stream(stream)) if chart in charts else None
        analysis = StreamAnalysis(db, chart, stream, settings=today)
        readings = readings_of(analysis, scope, MOST_READINGS - count + 1 if limited else None)
        count += len(readings)
        if limited and count > MOST_READINGS:
            size = f"more than {MOST_READINGS:,} readings"
            raise TooLarge(f"The record would have {size}. Choose a shorter period, {advice}.")
        excerpt = Excerpt(analysis, scope, readings)
        if scope.lot is None or excerpt.lots:
            yield excerpt


def _nothing_stored(history: History, scope: Scope) -> NothingStored:
    target = "/".join(scope.names) or "any chart"
    if scope.lot is not None:
        within = "" if scope.period == Period() else " in that period"
        return NothingStored(f"no reading of lot {scope.lot!r} is stored for {target}{within}")
    stored = {name for names in history.streams() for name in (names[0], "/".join(names))}
    close = "".join(f"; try {name}" for name in difflib.get_close_matches(target, stored, 1))
    return NothingStored(f"nothing is stored for {target}{close}")


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("agent.web.record"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(plots=plots, tables=tables, RULES=ALARM_RULES, BOUNDS=BOUNDS)
    environment.filters |= {
        "rough": lambda value, unit="": "–" if value is None else rough(value, unit, 4),
        "exact": exact,
        # A reading, without the digits that only a computer's arithmetic gave it.
        "measured": lambda value, unit="": rough(value, unit, 7),
        "percent": _percent,
        "seconds": seconds,
        "in_words": tables.in_words,
        "subscript": lambda text: escape(text).replace("x_R", Markup("x<sub>R</sub>")),
        "css_string": _css_string,
    }
    environment.tests["finite"] = math.isfinite
    return environment


def _percent(share: float | None) -> str:
    """Never rounded to 0% or 100%, which would claim certainty."""
    if share is None:
        return "–"
    return "> 99.9%" if share > 0.999 else "< 0.001%" if share < 1e-5 else f"{100 * share:.3g}%"


def _css_string(text: str) -> Markup:
    """HTML's escapes mean nothing inside a style sheet, so this uses those of CSS."""
    escaped = "".join(c if c.isalnum() or c == " " else f"\\{ord(c):06x} " for c in text)
    return Markup(f'"{escaped}"')
