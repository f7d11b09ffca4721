"""The page's files: its markup, style and scripts, and its copy of plotly.js."""

import base64
import hashlib
import html
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from string import Template

from pydantic_core import to_json

from agent.web.page import glossary

_STATIC = Path(__file__).with_name("static")
PLOTLY = _STATIC / "plotly" / "plotly-basic.min.js"
_STYLES = ("page", "overview", "stream", "handover")
_MAP_STYLE_ID = re.compile(rb'getElementById\("([0-9a-f]{64})"\)')


def _read(name: str) -> str:
    return (_STATIC / name).read_text("utf-8")


def modules() -> dict[str, Path]:
    """The page's ES modules by name. The one called `page` is the entry point."""
    return {file.stem: file for file in sorted(_STATIC.glob("*.js"))}


def style() -> str:
    return "\n".join(_read(f"{name}.css") for name in _STYLES)


def document(title: str, head: str, scripts: str) -> str:
    return Template(_read("page.html")).substitute(
        title=html.escape(title),
        head=f"{head}\n{_map_style_stand_in()}",
        scripts=f"{embedded('vocabulary', glossary.vocabulary())}\n{scripts}",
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


def fingerprint(text: str) -> str:
    """The source by which a Content-Security-Policy allows this inline script or style."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def policy(scripts: Iterable[str], styles: Iterable[str], connect: str) -> str:
    # Plotly adds its rules to an empty style element, and saves a PNG by way of a blob.
    return (
        f"default-src 'none'; script-src {' '.join(scripts)}; "
        f"style-src {' '.join(styles)} {fingerprint('')}; img-src data: blob:; "
        f"connect-src {connect}; base-uri 'none'; form-action 'none'"
    )
