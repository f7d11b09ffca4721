"""What a record is about, and how it writes times."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo

from agent.period import Period

_EPOCH = datetime.fromtimestamp(0, UTC)


@dataclass(frozen=True)
class Scope:
    names: tuple[str, ...]  # Nothing for all charts, a chart, or a chart and its stream.
    period: Period = field(default_factory=Period)
    lot: str | None = None
    zone: tzinfo = UTC

    @property
    def title(self) -> str:
        target = "/".join(self.names)
        if self.lot is None:
            return target or "All charts"
        return f"Lot {self.lot} on {target}" if target else f"Lot {self.lot}"

    def local(self, seconds: float) -> datetime:
        return (_EPOCH + timedelta(seconds=seconds)).astimezone(self.zone)

    def write_time(self, seconds: float) -> str:
        return f"{self.local(seconds):%Y-%m-%d %H:%M}"

    def write_exact_time(self, seconds: float) -> str:
        """With seconds if there are any, and the zone's name, which daylight saving changes."""
        moment = self.local(seconds)
        return f"{moment:%Y-%m-%d %H:%M:%S}".removesuffix(":00") + f" {moment:%Z}"
