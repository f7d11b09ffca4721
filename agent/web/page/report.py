"""The page as one file that needs no server and no network."""

import re
from contextlib import closing
from graphlib import TopologicalSorter

from agent.analysis.stream import StreamAnalysis
from agent.monitor.settings import Settings
from agent.store.history import Recent
from agent.store.scratch import scratch_database
from agent.web.page import assets, detail, trends
from agent.web.page.summary import PAGE_SIZE

# The only forms of `import` and `export` that the page's modules may use.
_IMPORT = re.compile(r'^import (?P<names>\{[\w\s,]+\}) from "\./(?P<module>\w+)\.js";$', re.M)
_EXPORT = re.compile(r"^export (?=(?:async function|function|const) (\w+))", re.M)


def render_report(streams: list[Recent], title: str) -> str:
    """Return the HTML, to be saved as UTF-8. The only times that it shows are the rig's."""
    streams = sorted(streams, key=lambda recent: detail.entry_of(recent).rank())
    rows, data = [], []
    for i, recent in enumerate(streams):
        status, settings = recent.status, Settings.of(recent.chart)
        with closing(scratch_database(recent)) as db:
            analysis = StreamAnalysis(db, status.chart, status.stream, status, settings)
            content = detail.describe(recent, analysis, {})
        search_text = detail.entry_of(recent).search_text
        trend = trends.trend(recent.points, recent.status)
        rows.append(content["summary"] | {"search_text": search_text, "trend": trend})
        # An element a stream, so that the browser parses only the one that it shows.
        data.append(assets.embedded(f"stream-{i}", content))
    data.insert(0, assets.embedded("report", {"rows": rows, "page_size": PAGE_SIZE}))

    style, plotly, page = assets.style(), assets.PLOTLY.read_text("utf-8"), _joined_modules()
    policy = assets.policy(
        map(assets.fingerprint, (plotly, page)), [assets.fingerprint(style)], "'none'"
    )
    return assets.document(
        title.encode(errors="replace").decode(),  # A file's name need not be UTF-8.
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n<style>{style}</style>',
        "\n".join([*data, f"<script>{plotly}</script>", f'<script type="module">{page}</script>']),
    )


def _joined_modules() -> str:
    """The modules as one script, since browsers let a file on a disk import nothing.

    Each runs in a function of its own, after those that it imports, and returns its exports.
    """
    sources = {name: file.read_text("utf-8") for name, file in assets.modules().items()}
    needs = {name: [m["module"] for m in _IMPORT.finditer(text)] for name, text in sources.items()}
    parts = ["const modules = {};"]
    for name in TopologicalSorter(needs).static_order():
        exports = ", ".join(_EXPORT.findall(sources[name]))
        body = _IMPORT.sub(r"const \g<names> = modules.\g<module>;", _EXPORT.sub("", sources[name]))
        parts.append(f"modules.{name} = (() => {{\n{body}return {{ {exports} }};\n}})();")
    return "\n".join(parts)
