"""The page's markup, style and scripts: served one by one, or joined into a single file."""

import base64
import hashlib
import html
import re
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path
from string import Template

import flask
from pydantic_core import to_json
from werkzeug.exceptions import NotFound

from agent.web.page import glossary
from agent.web.sending import HTML, send

_STATIC = Path(__file__).with_name("static")
PLOTLY = _STATIC / "plotly" / "plotly-basic.min.js"
_STYLES = ("page", "overview", "stream", "handover")
_MAP_STYLE_ID = re.compile(rb'getElementById\("([0-9a-f]{64})"\)')
# The only forms of `import` and `export` that the page's modules may use.
_IMPORT = re.compile(r'^import (?P<names>\{[\w\s,]+\}) from "\./(?P<module>\w+)\.js";$', re.M)
_EXPORT = re.compile(r"^export (?=(?:async function|function|const) (\w+))", re.M)

_FOR_GOOD = {"Cache-Control": "public, max-age=31536000, immutable"}
_JAVASCRIPT = "text/javascript; charset=utf-8"


def add_assets(routes: flask.Blueprint) -> None:
    @routes.get("/")
    def index() -> flask.Response:
        # Browsers keep plotly.js for good, so its address changes when the file does.
        file = PLOTLY.stat()
        plotly = f"plotly.js?v={file.st_size}-{file.st_mtime_ns}"
        script = f'<script type="module" id="entry" src="page.js" data-plotly="{plotly}"></script>'
        page = _document("weibull-agent", '<link rel="stylesheet" href="page.css">', [script])
        policy = _policy("'self'", "'self'", "'self'")
        return send([page.encode()], HTML, {"Content-Security-Policy": policy})

    @routes.get("/page.css")
    def style() -> flask.Response:
        return send([_style().encode()], "text/css; charset=utf-8")

    @routes.get("/<name>.js")
    def script(name: str) -> flask.Response:
        if name == "plotly":
            return send([PLOTLY.read_bytes()], _JAVASCRIPT, _FOR_GOOD)
        if (module := _modules().get(name)) is None:
            raise NotFound
        return send([module.read_bytes()], _JAVASCRIPT)


def as_one_file(title: str, data: list[str]) -> str:
    """The page with all that it needs inside it. `data` are `embedded` elements."""
    style, plotly, page = _style(), PLOTLY.read_text("utf-8"), _joined_modules()
    policy = _policy(f"{_fingerprint(plotly)} {_fingerprint(page)}", _fingerprint(style), "'none'")
    return _document(
        title.encode(errors="replace").decode(),  # A file's name need not be UTF-8.
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n<style>{style}</style>',
        [*data, f"<script>{plotly}</script>", f'<script type="module">{page}</script>'],
    )


def _modules() -> dict[str, Path]:
    """The page's ES modules by name. The one called `page` is the entry point."""
    return {file.stem: file for file in sorted(_STATIC.glob("*.js"))}


def _joined_modules() -> str:
    """The modules as one script, since browsers let a file on a disk import nothing.

    Each runs in a function of its own, after those that it imports, and returns its exports.
    """
    sources = {name: file.read_text("utf-8") for name, file in _modules().items()}
    needs = {name: [m["module"] for m in _IMPORT.finditer(text)] for name, text in sources.items()}
    parts = ["const modules = {};"]
    for name in TopologicalSorter(needs).static_order():
        exports = ", ".join(_EXPORT.findall(sources[name]))
        body = _IMPORT.sub(r"const \g<names> = modules.\g<module>;", _EXPORT.sub("", sources[name]))
        parts.append(f"modules.{name} = (() => {{\n{body}return {{ {exports} }};\n}})();")
    return "\n".join(parts)


def _style() -> str:
    return "\n".join((_STATIC / f"{name}.css").read_text("utf-8") for name in _STYLES)


def _document(title: str, head: str, scripts: list[str]) -> str:
    return Template((_STATIC / "page.html").read_text("utf-8")).substitute(
        title=html.escape(title),
        head=f"{head}\n{_map_style_stand_in()}",
        scripts="\n".join([embedded("vocabulary", glossary.vocabulary()), *scripts]),
    )


def embedded(name: str, content: object) -> str:
    """An element that holds JSON for the scripts to read."""
    text = to_json(content, inf_nan_mode="null").decode().replace("<", "\\u003c")
    return f'<script type="application/json" id="{name}">{text}</script>'


@cache
def _map_style_stand_in() -> str:
    """Unless its id is taken, plotly.js adds an inline style for maps, which the policy forbids."""
    found = _MAP_STYLE_ID.search(PLOTLY.read_bytes())
    return f'<style id="{found[1].decode()}"></style>' if found else ""


def _fingerprint(text: str) -> str:
    """The source by which a Content-Security-Policy allows this inline script or style."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _policy(scripts: str, styles: str, connect: str) -> str:
    # Plotly adds its rules to an empty style element, and saves a PNG by way of a blob.
    return (
        f"default-src 'none'; script-src {scripts}; style-src {styles} {_fingerprint('')}; "
        f"img-src data: blob:; connect-src {connect}; base-uri 'none'; form-action 'none'"
    )
