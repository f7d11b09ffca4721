"""The page as one file that needs no server and no network."""

from contextlib import closing

from agent.analysis.stream import StreamAnalysis
from agent.monitor.settings import Settings
from agent.store.history import Recent
from agent.store.scratch import scratch_database
from agent.web.page import assets, detail, trends
from agent.web.page.summary import PAGE_SIZE


def render_report(streams: list[Recent], title: str) -> str:
    """Return the HTML, to be saved as UTF-8. The only times that it shows are the rig's."""
    rows, data = [], []
    for i, recent in enumerate(sorted(streams, key=lambda recent: detail.entry_of(recent).rank())):
        status, settings = recent.status, Settings.of(recent.chart)
        with closing(scratch_database(recent)) as db:
            analysis = StreamAnalysis(db, status.chart, status.stream, status, settings)
            content = detail.describe(recent, analysis, {})
        search_text = detail.entry_of(recent).search_text
        trend = trends.trend(recent.points, recent.status)
        rows.append(content["summary"] | {"search_text": search_text, "trend": trend})
        # An element a stream, so that the browser parses only the one that it shows.
        data.append(assets.embedded(f"stream-{i}", content))
    listing = assets.embedded("report", {"rows": rows, "page_size": PAGE_SIZE})
    return assets.as_one_file(title, [listing, *data])
