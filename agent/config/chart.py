"""The keys of one chart."""

import logging
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_serializer, model_validator

from agent.config.source import SourceConfig
from agent.config.values import (
    Duration,
    Positive,
    Section,
    WorkingHours,
    ascending,
)
from agent.stats.design import Design, Prior
from agent.stats.methods import method_for

# A stream holds its Phase I readings in memory until they have been checked.
MAX_TRAINING_READINGS = 20_000
_REMEMBERED_STREAMS = 100_000
# An override that names a method does not inherit the other method's keys.
_FOREIGN_KEYS = {
    "paper": ("variation", "distribution", "inspected_every"),
    "continuous": ("carry_subgroups",),
}

log = logging.getLogger(__name__)


class PriorConfig(Section):
    percentile: Positive
    shape: tuple[Positive, Positive]

    _check_shape = field_validator("shape")(ascending)


class JudgingKeys(Section):
    """The keys that say how readings are judged, which may differ between streams."""

    # The statistics.
    method: Literal["continuous", "paper"] = Design.method
    reliability: Annotated[float, Field(gt=0, lt=1)] = Design.reliability
    subgroup_size: Annotated[int, Field(ge=1)] = Design.subgroup_size
    training_subgroups: Annotated[int, Field(ge=1)] = Design.training_subgroups
    alpha: Annotated[float, Field(gt=0, lt=1)] = Design.alpha
    prior: PriorConfig | None = None
    carry_subgroups: Annotated[int, Field(ge=1)] | None = None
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

    plausible: tuple[float, float] | None = None

    _check_plausible = field_validator("plausible")(ascending)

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
        if self.method == "paper" and self.variation == "learn" and "variation" in given:
            raise ValueError("variation: learn needs method: continuous; leave it out")
        if self.method == "paper" and (
            self.inspected_every or (self.distribution == "auto" and "distribution" in given)
        ):
            key = "inspected_every" if self.inspected_every else "distribution: auto"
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
        return Design(
            self.method,
            self.reliability,
            self.subgroup_size,
            self.training_subgroups,
            self.alpha,
            Prior(self.prior.percentile, self.prior.shape) if self.prior else None,
            self.carry_subgroups,
            "none" if self.method == "paper" else self.variation,
            self.distribution,
            self.inspected_every,
        )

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
