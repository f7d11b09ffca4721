"""The keys of the whole agent."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from agent.config.broker import BrokerConfig
from agent.config.chart import ChartConfig
from agent.config.http import HttpConfig
from agent.config.names import Name
from agent.config.notify import NotifyConfig
from agent.config.values import Duration, LocalPath, Section, TopicPattern, as_list
from agent.errors import UserError
from agent.topics import OWN_KINDS, escape_if_forbidden, intersect, is_topic


def _folder_name(name: str) -> str:
    if name in (".", "..") or "\\" in name:
        raise ValueError("the name must be usable for a folder")
    return name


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
    max_streams: Annotated[int, Field(ge=1)] = 20_000
    stall_after: Duration = 60.0
    shards: dict[Annotated[Name, AfterValidator(_folder_name)], ShardConfig] = Field(
        default_factory=dict
    )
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
            if any(intersect(wanted, own) == wanted for own in self.own_filters):
                raise ValueError(
                    f"charts.{name}.topic: the agent publishes there itself; "
                    "change the topic or topic_prefix"
                )
        return self

    @property
    def own_filters(self) -> list[str]:
        return [f"{self.topic_prefix}/{kind}/#" for kind in OWN_KINDS]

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
        """Return the agent's topic for a stream, whose name may hold what a topic may not."""
        keys = self.charts.get(chart)
        return self.topic(
            kind, chart, escape_if_forbidden(keys.to_topic(stream) if keys else stream)
        )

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
