"""One entry of `notify`, and sending to it through Apprise. Only this file sees its URL."""

import hashlib
import logging
import re
import warnings
from typing import Literal, NamedTuple

from agent.config import Config
from agent.config.settings import NotifyConfig
from agent.errors import UserError
from agent.logs import one_line
from agent.text import read_text

# Apprise's log quotes parts of the URL, so a cause is recognised there and told in other words.
_CAUSES = {
    r"error=(\d{3})\b": r"the server answered with HTTP status \1",
    r"\(53[045],|AUTH extension": "the mail server did not accept the login",
    r"\((\d{3}), b['\"]": r"the mail server answered with SMTP status \1",
    "CERTIFICATE_VERIFY_FAILED": "the server's certificate is not trusted",
    r"\[SSL|STARTTLS extension": "TLS failed, so check the scheme and the port",
    "Connection refused|actively refused": "the server refused the connection",
    "not known|name resolution|getaddrinfo": "the server's name was not found",
    "timed out|unreachable|No route": "the server did not answer",
    "no Email recipients": "the URL names no valid recipient",
}
_REACHED_SOMEONE = re.compile("Sent |SMTP recipient .* was refused")
_ABOUT_FAILURE = re.compile("Socket Exception|Failed|There are no")

Tone = Literal["failure", "warning", "info", "success"]  # Apprise's message types.


class Link(NamedTuple):
    text: str
    url: str


class Letter(NamedTuple):
    subject: str
    lines: list[str | Link]
    tone: Tone = "info"


class Receipt(NamedTuple):
    # Also if only some recipients were reached: each retry would reach the same ones again.
    delivered: bool
    problem: str | None = None


class Target:
    def __init__(self, number: int, keys: NotifyConfig) -> None:
        import apprise  # Its plugins take a second to load, which most commands do not need.

        apprise_log = logging.getLogger("apprise")
        apprise_log.propagate = False
        apprise_log.setLevel(logging.DEBUG)
        warnings.filterwarnings("ignore", module="urllib3")  # Its warnings name the host.

        url = _url(number, keys)
        asset = apprise.AppriseAsset(
            app_id="weibull-agent", app_desc="weibull-agent", image_url_mask="", async_mode=False
        )
        try:
            service = apprise.Apprise.instantiate(url, asset)
        except Exception:  # Its text may quote the URL.
            service = None
        if service is None:
            raise UserError(
                f"notify, entry {number}: Apprise cannot use the URL. An example is mailto://"
                "mail.example.com?from=agent@example.com&to=quality@example.com. In a password, "
                "write @ as %40, / as %2F, # as %23 and ? as %3F."
            )
        self.number, self.keys = number, keys
        self.name = f"target {number} ({service.service_name})"
        self.identity = hashlib.sha256(repr((url, keys.streams)).encode()).hexdigest()[:8]
        self._markdown = service.resolve_format(apprise.NotifyFormat.TEXT) == "markdown"
        self._apprise = apprise.Apprise(service, asset)

    def send(self, letter: Letter) -> Receipt:
        heard: list[str] = []
        # Apprise hands a subject on as it is, and Teams, for one, reads it as Markdown.
        subject = self._written(letter.subject)
        body = ("\n\n" if self._markdown else "\n").join(map(self._written, letter.lines))
        try:
            if self._apprise.notify(
                body,
                subject,
                letter.tone,
                body_format="markdown" if self._markdown else "text",
                log_callback=lambda entry, _: heard.append(entry.message),
                log_level=logging.DEBUG,
            ):
                return Receipt(True)
        except Exception as error:  # Its text may quote the URL.
            return Receipt(False, f"Apprise failed with {type(error).__name__}")
        if any(map(_REACHED_SOMEONE.match, heard)):
            return Receipt(True, "some of its recipients were refused")
        log = "\n".join(filter(_ABOUT_FAILURE.match, heard))
        causes = (m.expand(text) for sign, text in _CAUSES.items() if (m := re.search(sign, log)))
        return Receipt(False, next(causes, "the server did not take the message"))

    def _written(self, line: str | Link) -> str:
        """A rig can put any text into a name, which must begin no line, header or markup."""
        from apprise.conversion import convert_between

        if isinstance(line, Link):
            return f"[{line.text}]({line.url})" if self._markdown else f"{line.text}: {line.url}"
        text = one_line(line).encode(errors="replace").decode()
        form = "markdown" if self._markdown else "text"
        return str(convert_between("text", form, text))  # type: ignore[no-untyped-call]


def targets(config: Config) -> list[Target]:
    return [Target(number, keys) for number, keys in enumerate(config.notify, 1)]


def _url(number: int, keys: NotifyConfig) -> str:
    if keys.url_file is None:
        return keys.url.get_secret_value() if keys.url else ""
    try:
        lines = [line.strip() for line in read_text(keys.url_file).splitlines() if line.strip()]
    except UserError as error:
        raise UserError(f"notify, entry {number}: {error}") from None
    if len(lines) != 1:
        raise UserError(f"notify, entry {number}: {keys.url_file} must hold one URL, on one line")
    return lines[0]
