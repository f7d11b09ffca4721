"""The keys of the whole agent: a class for each section of the file but a chart's."""

import ipaddress
import re
import socket
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, SecretStr, field_validator, model_validator

from agent.config.chart import ChartConfig
from agent.config.values import (
    Count,
    Duration,
    FolderName,
    Host,
    LocalPath,
    Name,
    OneOrMore,
    Port,
    Section,
    TopicPattern,
    as_list,
)
from agent.errors import UserError
from agent.topics import OWN_KINDS, escape, intersect, is_topic

LOOPBACK = "127.0.0.1"
MQTT_PORT, MQTT_TLS_PORT = 1883, 8883
WEBSOCKET_PORT, WEBSOCKET_TLS_PORT = 80, 443
HTTP_PORT = 9876

_PAGE_URL = re.compile(r"https?://[^\s/@?#]+(/[^\s?#]*)?")


def _split_address(address: str) -> tuple[str, int | None]:
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.netloc == address and "@" not in address:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise ValueError("must be host or host:port, such as mqtt-1:1883")


class TlsConfig(Section):
    ca_file: LocalPath | None = None
    cert_file: LocalPath | None = None
    key_file: LocalPath | None = None

    @model_validator(mode="after")
    def _check_key(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs a cert_file")
        return self


class BrokerConfig(Section):
    host: Host = LOOPBACK
    port: Port | None = None
    addresses: tuple[str, ...] = ()
    embedded: bool = False
    protocol: Literal["auto", "3.1.1", "5"] = "auto"
    client_id: Name | None = None
    username: str | None = None
    password_file: LocalPath | None = None
    tls: TlsConfig | None = None
    websocket_path: str | None = None
    drop_resent: bool = True

    @field_validator("tls", mode="before")
    @classmethod
    def _tls_switch(cls, value: Any) -> Any:
        switch: dict[str, Any] = {"true": {}, "yes": {}, "false": None, "no": None}
        return switch.get(str(value).lower(), value)

    @field_validator("websocket_path")
    @classmethod
    def _check_path(cls, path: str | None) -> str | None:
        if path is not None and not re.fullmatch("/[!-~]*", path):
            raise ValueError(
                "must be the path of a URL, such as /mqtt, with no spaces or accents; "
                "the host, the port and tls have their own keys"
            )
        return path

    @field_validator("addresses")
    @classmethod
    def _check_addresses(cls, addresses: tuple[str, ...]) -> tuple[str, ...]:
        for address in addresses:
            _split_address(address)
        return addresses

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.addresses and "host" in self.model_fields_set:
            raise ValueError("give host or addresses, not both")
        if self.password_file and self.username is None:
            raise ValueError("password_file needs a username")
        extras = self.addresses or self.tls or self.username or self.websocket_path
        if self.embedded and (extras or self.protocol == "5"):
            raise ValueError(
                "the embedded broker speaks MQTT 3.1.1 on one address, with no TLS or users and "
                "no WebSockets; remove those keys, or use another broker"
            )
        return self

    @property
    def protocols(self) -> list[str]:
        """The MQTT versions to try, in order."""
        if self.protocol != "auto":
            return [self.protocol]
        return ["3.1.1"] if self.embedded else ["5", "3.1.1"]

    @property
    def endpoints(self) -> list[tuple[str, int]]:
        """The hosts and ports to try, in order."""
        if self.websocket_path:
            usual = self.port or (WEBSOCKET_TLS_PORT if self.tls else WEBSOCKET_PORT)
        else:
            usual = self.port or (MQTT_TLS_PORT if self.tls else MQTT_PORT)
        pairs = [_split_address(address) for address in self.addresses] or [(self.host, None)]
        return [(host, port or usual) for host, port in pairs]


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


class NotifyConfig(Section):
    url: SecretStr | None = None
    url_file: LocalPath | None = None
    streams: OneOrMore[str] = ("*",)
    remind_after: Duration = 4 * 3600.0

    @model_validator(mode="before")
    @classmethod
    def _keep_url_out_of_errors(cls, data: Any) -> Any:
        """Other errors quote a wrong key or path, and here that can be a piece of the URL."""
        if isinstance(data, str):
            return {"url": data}
        if isinstance(data, dict) and not data.keys() <= cls.model_fields.keys():
            raise ValueError(
                f"unknown key; the keys here are {', '.join(cls.model_fields)}. "
                "Put a URL that holds a comma or braces in quotes"
            )
        if isinstance(data, dict) and "://" in str(data.get("url_file")):
            raise ValueError("url_file takes the path of a file; give the URL itself as url")
        return data

    @model_validator(mode="after")
    def _check_one_url(self) -> Self:
        if (self.url is None) == (self.url_file is None):
            raise ValueError("give either url or url_file")
        return self

    def covers(self, chart: str, stream: str) -> bool:
        """A pattern may fit `chart/stream`, or either name alone."""
        names = (f"{chart}/{stream}", stream, chart)
        return any(p == name or fnmatchcase(name, p) for p in self.streams for name in names)


class LogConfig(Section):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["text", "json"] = "text"


class ShardConfig(Section):
    charts: tuple[str, ...] = ()
    topics: tuple[TopicPattern, ...] = ()


class Config(Section):
    charts: Annotated[dict[Name, ChartConfig], Field(min_length=1)]
    broker: BrokerConfig = BrokerConfig()
    http: HttpConfig = HttpConfig()
    log: LogConfig = LogConfig()
    notify: Annotated[tuple[NotifyConfig, ...], BeforeValidator(as_list)] = ()
    state_dir: Annotated[LocalPath, Field(validate_default=True)] = Path("state")
    topic_prefix: str = "weibull"
    commands: bool = True
    retention: Duration = 730 * 86400.0
    max_streams: Count = 20_000
    stall_after: Duration = 60.0
    shards: dict[FolderName, ShardConfig] = Field(default_factory=dict)
    shard: str | None = None

    @field_validator("topic_prefix")
    @classmethod
    def _check_prefix(cls, prefix: str) -> str:
        if not is_topic(prefix) or "" in prefix.split("/") or prefix.startswith("$"):
            raise ValueError("must be topic levels with no +, # or outer slash, such as weibull")
        return prefix

    @model_validator(mode="after")
    def _check_own_topics(self) -> Self:
        for name, chart in self.charts.items():
            wanted = chart.pattern.filter
            if any(intersect(wanted, self.topic(kind, "#")) == wanted for kind in OWN_KINDS):
                raise ValueError(
                    f"charts.{name}.topic: the agent publishes there itself; "
                    "change the topic or topic_prefix"
                )
        return self

    @property
    def warnings(self) -> list[str]:
        """What is allowed, but is more often a slip."""
        found = [
            f"charts.{name}: working_hours are read in UTC, because the chart has no timezone."
            for name, chart in self.charts.items()
            if not chart.timezone
            and any(keys.working_hours for keys in (chart, *chart.overrides.values()))
        ]
        if self.retention < 86400:
            found.append(
                f"retention is {self.retention:g} seconds, which is under a day, so history and "
                "the audit trail are deleted that soon. A bare number is seconds; days are "
                "written as 30d."
            )
        return found

    @property
    def database(self) -> Path:
        """This agent's SQLite file. Each shard has a folder of its own."""
        if self.shards and self.shard is None:
            raise UserError(
                f"the configuration has shards; choose one with --shard: {', '.join(self.shards)}"
            )
        return self.state_dir / (self.shard or "") / "weibull.db"

    def topic(self, kind: str, *names: str) -> str:
        """Return one of the agent's own topics."""
        return "/".join((self.topic_prefix, kind, *names))

    def stream_topic(self, kind: str, chart: str, stream: str) -> str:
        """Return the agent's topic for a stream, whose part may hold what a topic may not.

        Only a chart with `by` escapes a name that merely looks like an escape, such as `A%2B`.
        """
        has_parts = chart in self.charts and self.charts[chart].by
        levels = escape(stream) if has_parts or not is_topic(stream) else stream
        return self.topic(kind, chart, levels)

    def chart_name(self, name: str | None) -> str:
        """Check a chart's name; None stands for the only chart."""
        if name is None and len(self.charts) == 1:
            return next(iter(self.charts))
        if name is None or name not in self.charts:
            problem = "choose a chart with --chart" if name is None else f"no chart named {name!r}"
            raise UserError(f"{problem}; the configuration has: {', '.join(self.charts)}")
        return name

    def chart(self, name: str | None) -> ChartConfig:
        return self.charts[self.chart_name(name)]
