"""The keys of one chart."""

import dataclasses
import logging
import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, model_serializer, model_validator

from agent.config.values import (
    Choices,
    Count,
    Duration,
    Encoding,
    Factor,
    JsonPath,
    Pointer,
    Positive,
    PositiveRange,
    Range,
    Section,
    ShortWait,
    TopicPattern,
    WorkingHours,
    Zone,
    as_list,
)
from agent.stats.design import Design, Prior
from agent.stats.methods import method_for
from agent.topics import DEFAULT_STREAM, Pattern, unescape

# A stream holds its Phase I readings in memory until they have been checked.
MAX_TRAINING_READINGS = 20_000
_REMEMBERED_STREAMS = 100_000
# An override that names a method does not inherit the other method's keys.
_FOREIGN_KEYS = {
    "paper": ("variation", "distribution", "inspected_every"),
    "continuous": ("carry_subgroups",),
}
# With Sparkplug, these name other metrics of the device.
_METRIC_KEYS = ("lot", "censored", "failed", "count", "unit_field", "id", "sequence", "timestamp")
_LOOKS_LIKE_SLASH = re.compile(r"%(?=(?:25)*2F)")

log = logging.getLogger(__name__)


class SourceConfig(Section):
    """The keys that say where readings come from, and how they are read.

    A stream's name is its rig's, which the topic gives, followed by the values at `by`: its part.
    """

    topic: TopicPattern
    streams: tuple[str, ...] = ()
    by: Annotated[tuple[Pointer, ...], BeforeValidator(as_list)] = ()

    order: Literal["arrival", "timestamp", "sequence"] = "arrival"

    # How a payload is read.
    format: Literal["auto", "sparkplug"] = "auto"
    select: JsonPath | None = None
    value: Pointer = "/value"
    metric: str | None = None
    reorder_timeout: ShortWait = 2.0
    require: dict[Pointer, Choices] = Field(default_factory=dict)
    id: Pointer | None = None
    timestamp: Pointer | None = None
    sequence: Pointer | None = None
    censored: Pointer = "/censored"
    failed: Pointer | None = None
    count: Pointer | None = None
    lot: Pointer = "/lot"
    unit: str = ""
    unit_field: Pointer | None = None
    factor: Factor = 1.0
    decimal: Literal[".", ","] | None = None
    encoding: Encoding | None = None
    timezone: Zone | None = None
    run_out_at: Positive | None = None
    plausible: Range | None = None

    @model_validator(mode="before")
    @classmethod
    def _metrics_as_pointers(cls, data: Any) -> Any:
        """Let a Sparkplug chart write `by: Tests/Part`, as it writes `metric`."""
        if not isinstance(data, dict) or data.get("format") != "sparkplug":
            return data
        named = {key: _with_slash(data[key]) for key in ("by", *_METRIC_KEYS) if key in data}
        if isinstance(require := data.get("require"), dict):
            named["require"] = {_with_slash(key): good for key, good in require.items()}
        return data | named

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        defaults = SourceConfig.model_fields
        if self.format != "sparkplug":
            if self.metric is not None:
                raise ValueError("metric needs format: sparkplug; for JSON, use value")
            if self.reorder_timeout != defaults["reorder_timeout"].default:
                raise ValueError("reorder_timeout needs format: sparkplug")
        elif self.select is not None:
            raise ValueError("select is for JSON; with format: sparkplug, use metric")
        if self.failed and self.censored not in ("", defaults["censored"].default):
            raise ValueError("failed is the opposite of censored; set only one of them")
        if self.unit_field and not self.unit:
            raise ValueError("unit_field needs a unit to compare with, such as unit: N")
        if "" in self.by or "" in self.require:
            raise ValueError("by and require take pointers to fields, such as /part")
        if len(set(self.by)) < len(self.by):
            raise ValueError("by names a field twice")
        for name in self.streams:
            if not self.can_name(name) and self.pattern.filter_for(name) is None:
                parts = ", and then the values at by" if self.by else ""
                raise ValueError(
                    f"streams: no topic of {self.topic} gives the name {name!r}; "
                    f"a name is the topic's captures joined by /{parts}"
                )
        return self

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern.parse(self.topic)

    def stream_name(self, rig: str, values: Sequence[str]) -> str:
        """The stream of `rig` that the values at `by` name.

        The first value is kept as it is. In later ones a slash is written %2F, or else
        ("a/b", "c") and ("a", "b/c") would share a chart.
        """
        if not values:
            return rig
        part = values[0]
        for value in values[1:]:
            part += "/" + _LOOKS_LIKE_SLASH.sub("%25", value).replace("/", "%2F")
        return f"{rig}/{part}" if self.pattern.captures else part

    def rig_of(self, stream: str) -> str:
        """The part of a stream's name that its topic gives. A rig's streams fall silent as one."""
        if not self.by:
            return stream
        levels = len(self.pattern.captures)
        return "/".join(stream.split("/", levels)[:levels]) if levels else DEFAULT_STREAM

    def can_name(self, stream: str) -> bool:
        """Whether a message could give a stream this name."""
        if self.pattern.filter_for(self.rig_of(stream)) is None:
            return False
        if not self.by:
            return True
        part = "/".join(stream.split("/")[len(self.pattern.captures) :])
        values = part.rsplit("/", len(self.by) - 1)
        return len(values) == len(self.by) and all(v and v == v.strip() for v in values)

    def from_topic(self, levels: str) -> str:
        """The stream that these levels of a `Config.stream_topic` name."""
        return unescape(levels) if self.by else levels

    @property
    def expected_streams(self) -> tuple[str, ...]:
        """The streams that exist, and can go stale, before their first reading."""
        if self.by:
            return tuple(n for n in self.streams if n != DEFAULT_STREAM and self.can_name(n))
        return self.streams if self.pattern.captures else (DEFAULT_STREAM,)

    @property
    def expected_rigs(self) -> tuple[str, ...]:
        """The rigs that can go stale before their first reading, with or without a known part."""
        if not self.pattern.captures:
            return (DEFAULT_STREAM,)
        return tuple(dict.fromkeys(map(self.rig_of, self.streams)))


def _with_slash(name: Any) -> Any:
    if isinstance(name, list | tuple):
        return [_with_slash(item) for item in name]
    return f"/{name}" if isinstance(name, str) and name and not name.startswith("/") else name


class PriorConfig(Section):
    percentile: Positive
    shape: PositiveRange


class JudgingKeys(Section):
    """The keys that say how readings are judged, which may differ between streams."""

    # The statistics.
    method: Literal["continuous", "paper"] = Design.method
    reliability: Annotated[float, Field(gt=0, lt=1)] = Design.reliability
    subgroup_size: Count = Design.subgroup_size
    training_subgroups: Count = Design.training_subgroups
    alpha: Annotated[float, Field(gt=0, lt=1)] = Design.alpha
    prior: PriorConfig | None = None
    carry_subgroups: Count | None = None
    variation: Literal["learn", "none"] = "learn"
    distribution: Literal["auto", "weibull"] = Design.distribution
    inspected_every: Positive | None = None

    # The alarms.
    latch: bool = False
    stale_after: Duration | None = None
    working_hours: WorkingHours | None = None
    spec_limit: Positive | None = None
    spec_confidence: Annotated[float, Field(gt=0.5, lt=1)] = 0.95
    spec_only: bool = False
    minimum: Positive | None = None
    maximum: Positive | None = None


class Override(JudgingKeys):
    """Only the keys that are given count. One that is given as empty returns to its default."""

    plausible: Range | None = None

    @model_validator(mode="before")
    @classmethod
    def _drop_empty(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        fields = cls.model_fields
        return {k: fields[k].default if v is None and k in fields else v for k, v in data.items()}

    @model_serializer
    def given(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.model_fields_set}


class ChartConfig(JudgingKeys, SourceConfig):
    overrides: dict[str, Override] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        given = self.model_fields_set
        only_continuous = {
            "variation: learn": self.variation == "learn" and "variation" in given,
            "inspected_every": self.inspected_every,
            "distribution: auto": self.distribution == "auto" and "distribution" in given,
        }
        for key, is_set in only_continuous.items():
            if is_set and self.method == "paper":
                raise ValueError(f"{key} needs method: continuous; leave it out")
        if self.order != "arrival" and self.format != "sparkplug" and not getattr(self, self.order):
            raise ValueError(
                f"order: {self.order} needs the key {self.order}, a pointer to that field"
            )
        if self.minimum and self.maximum and self.minimum > self.maximum:
            raise ValueError("minimum is above maximum, so every specimen would raise an alarm")
        if self.spec_only and self.spec_limit is None:
            raise ValueError("spec_only needs a spec_limit")
        if self.training_readings > MAX_TRAINING_READINGS:
            raise ValueError(
                f"subgroup_size × training_subgroups must be at most {MAX_TRAINING_READINGS}"
            )
        for glob in self.overrides:
            try:
                self._overridden(self.overrides_of(glob))
            except ValueError as error:
                raise ValueError(f"overrides: for {glob}, {error}") from None
        return self

    @cached_property
    def design(self) -> Design:
        keys = {field.name: getattr(self, field.name) for field in dataclasses.fields(Design)}
        keys["prior"] = self.prior and Prior(self.prior.percentile, self.prior.shape)
        keys["variation"] = "none" if self.method == "paper" else self.variation
        return Design(**keys)

    def for_stream(self, stream: str) -> "ChartConfig":
        """The chart's keys as they hold for one stream."""
        if not self.overrides:
            return self
        if stream not in self._by_stream:
            if len(self._by_stream) >= _REMEMBERED_STREAMS:
                self._by_stream.clear()
            self._by_stream[stream] = self._best_for(stream)
        return self._by_stream[stream]

    def overrides_of(self, stream: str) -> tuple[str, ...]:
        """The patterns under `overrides` that a stream's name matches."""
        return tuple(glob for glob in self.overrides if glob == stream or fnmatchcase(stream, glob))

    @property
    def training_readings(self) -> int:
        return self.subgroup_size * self.training_subgroups

    @cached_property
    def _by_stream(self) -> dict[str, "ChartConfig"]:
        return {}

    @cached_property
    def _by_matches(self) -> dict[tuple[str, ...], "ChartConfig"]:
        return {}

    def _best_for(self, stream: str) -> "ChartConfig":
        """Two overrides that are each valid can clash for a name that matches both."""
        matches = self.overrides_of(stream)
        for start in range(len(matches)):
            try:
                return self._overridden(matches[start:])
            except ValueError as error:
                log.warning("%s: the override %s is left out: %s", stream, matches[start], error)
        return self

    def _overridden(self, globs: tuple[str, ...]) -> "ChartConfig":
        if globs not in self._by_matches:
            keys = {key: getattr(self, key) for key in self.model_fields_set - {"overrides"}}
            for glob in globs:
                given = self.overrides[glob].given()
                for key in _FOREIGN_KEYS.get(given.get("method", ""), ()):
                    keys.pop(key, None)
                keys |= given
            try:
                chart = ChartConfig.model_validate(keys)
            except ValidationError as invalid:
                raise ValueError(invalid.errors()[0]["msg"].removeprefix("Value error, ")) from None
            method_for(chart.design)
            self._by_matches[globs] = chart
        return self._by_matches[globs]
