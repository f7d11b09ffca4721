"""The settings under which a stream's readings are judged."""

from dataclasses import dataclass, fields, replace
from functools import lru_cache

from agent.config import ChartConfig
from agent.stats.design import Design

# The keys of a design that can change without a new Phase I.
_RETUNED = ("alpha", "reliability", "variation", "distribution", "inspected_every")
# The keys that decide which alarms follow from given estimates.
_JUDGED_BY = (
    *("reliability", "distribution", "inspected_every"),
    *("latch", "spec_limit", "spec_confidence", "spec_only"),
)


@dataclass(frozen=True, eq=True)
class Settings:
    """All the keys of a chart that bear on its points and alarms."""

    design: Design
    unit: str = ""
    latch: bool = False
    spec_limit: float | None = None
    spec_confidence: float = 0.95
    spec_only: bool = False
    minimum: float | None = None
    maximum: float | None = None

    @staticmethod
    def of(chart: ChartConfig) -> "Settings":
        keys = {key.name: getattr(chart, key.name) for key in fields(Settings)}
        return shared(Settings(**keys))

    @property
    def training_readings(self) -> int:
        return self.design.subgroup_size * self.design.training_subgroups

    def keeps_baseline_of(self, old: "Settings") -> bool:
        """Whether a chart that was built under `old` can carry on under these settings."""
        new = self.design
        tuned = replace(old.design, **{key: getattr(new, key) for key in _RETUNED})
        # The prior's percentile is an x_R, so it has to change together with R.
        if new.reliability != old.design.reliability:
            tuned = replace(tuned, prior=new.prior)
        # Naming the unit for the first time does not change the numbers.
        return tuned == new and old.unit in ("", self.unit)

    def judges_like(self, old: "Settings") -> bool:
        """Whether the same estimates give the same alarms under `old`."""
        return self.differences(old).keys().isdisjoint(_JUDGED_BY)

    def differences(self, old: "Settings") -> dict[str, tuple[object, object]]:
        """The keys that differ, each with its old and its new value."""
        before, after = old.keys(), self.keys()
        return {key: (before[key], value) for key, value in after.items() if before[key] != value}

    def keys(self) -> dict[str, object]:
        """The settings by their names in the configuration."""
        return vars(self.design) | {k: v for k, v in vars(self).items() if k != "design"}


@lru_cache(maxsize=1024)
def shared(settings: Settings) -> Settings:
    """Return one object for equal settings, so that streams can be grouped by identity."""
    return settings
