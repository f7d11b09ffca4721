"""Whether a request comes from the agent's own page, and whether the way there is encrypted."""

import ipaddress
import socket
from urllib.parse import urlsplit

from flask import Request

from agent.config.settings import HttpConfig, is_loopback


def foreign_reason(request: Request, http: HttpConfig) -> str | None:
    """Why the request may not log in or change anything, if it may not."""
    allowed = {name.lower().removesuffix(".") for name in http.allowed_hosts}
    if http.public_url:
        allowed.add(_host_name(http.public_url))
    host = request.headers.get("Host", "").lower()
    name = _host_name(f"//{host}")
    # Another site can point its own name at the agent's address (DNS rebinding). The browser
    # then takes the agent for a part of that site, and only the Host header shows it.
    if name not in allowed and not _is_own_name(name, http):
        return _advice(f"The agent does not know itself by the name {name!r}.")
    if request.headers.get("Sec-Fetch-Site", "same-origin") not in ("same-origin", "none"):
        return "The request came from another site's page, so nothing has changed."
    origin = request.headers.get("Origin", request.headers.get("Referer"))
    if origin is None:  # Not a browser, so no other site can have sent it with the user's cookie.
        return None
    # A proxy may replace the Host header, so an allowed name need not agree with it.
    if _host_name(origin) in allowed or origin.lower().split("/")[2:3] == [host]:
        return None
    return _advice(f"The request came from a page at {_host_name(origin) or 'another site'!r}.")


def is_encrypted(request: Request) -> bool:
    """Whether the browser used HTTPS, to the agent or to a proxy in front of it."""
    forwarded = request.headers.get("X-Forwarded-Proto", "").startswith("https")
    return request.is_secure or forwarded or (request.origin or "").startswith("https:")


def crosses_network_in_clear(request: Request) -> bool:
    name = _host_name(f"//{request.headers.get('Host', '')}")
    return not is_encrypted(request) and not is_loopback(name)


def _advice(problem: str) -> str:
    return (
        f"{problem} Nothing has changed. If that is the right address of this page, "
        "add the name to http.allowed_hosts and restart the agent."
    )


def _host_name(url: str) -> str:
    try:
        return (urlsplit(url).hostname or "").removesuffix(".")
    except ValueError:
        return ""


def _is_own_name(name: str, http: HttpConfig) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return name in ("localhost", http.host.lower(), socket.gethostname().lower())
    return True  # An address cannot be made to point elsewhere.
