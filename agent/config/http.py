"""The keys under `http`."""

import ipaddress
import re
import socket
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, field_validator, model_validator

from agent.config.names import LOOPBACK, Host
from agent.config.values import Duration, LocalPath, Port, Section, as_list

HTTP_PORT = 9876

_PAGE_URL = re.compile(r"https?://[^\s/@?#]+(/[^\s?#]*)?")


def is_loopback(host: str) -> bool:
    """Whether the name or address always means this computer."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class HttpTlsConfig(Section):
    cert_file: LocalPath
    key_file: LocalPath


class HttpConfig(Section):
    host: Host = LOOPBACK
    port: Port = HTTP_PORT
    tls: HttpTlsConfig | None = None
    users_file: LocalPath | None = None
    login_to_view: bool = False
    login_lasts: Duration = 12 * 3600.0
    login_hint: Annotated[str, Field(max_length=500)] | None = None
    engineers: Annotated[tuple[str, ...], BeforeValidator(as_list)] | None = None
    api_tokens_file: LocalPath | None = None
    allowed_hosts: tuple[Host, ...] = ()
    public_url: str | None = None

    @field_validator("public_url")
    @classmethod
    def _check_public_url(cls, url: str | None) -> str | None:
        if url is not None and not (_PAGE_URL.fullmatch(url) and urlsplit(url).hostname):
            raise ValueError("must be the page's address, such as https://spc.example.com/")
        return url and url.removesuffix("/") + "/"

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if self.login_to_view and not self.users_file:
            raise ValueError("login_to_view needs a users_file")
        if self.engineers is not None and not self.users_file:
            raise ValueError("engineers needs a users_file")
        if self.api_tokens_file and not self.login_to_view:
            raise ValueError("api_tokens_file needs login_to_view; without it, anyone may read")
        return self

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'https' if self.tls else 'http'}://{host}:{self.port}/"

    @property
    def url_for_others(self) -> str:
        """Where a link in a message should lead. It ends in a slash."""
        if self.public_url:
            return self.public_url
        if self.host not in ("0.0.0.0", "::"):
            return self.url
        return self.model_copy(update={"host": socket.gethostname()}).url

    @property
    def warnings(self) -> list[str]:
        if not self.users_file or self.tls or is_loopback(self.host):
            return []
        return [
            f"http: passwords would cross the network in clear text, because the page listens on "
            f"{self.host} without TLS. Set http.tls, or let only a proxy with HTTPS reach the port."
        ]
