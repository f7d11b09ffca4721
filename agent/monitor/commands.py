"""The form of an operator's command."""

import math
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, StrictInt, StringConstraints, model_validator

from agent.config.chart import MAX_TRAINING_READINGS
from agent.config.values import Duration

MAX_LABEL_LENGTH, MAX_NOTE_LENGTH = 200, 2000
MAX_PAUSE_DAYS = 3660

Action = Literal[
    "acknowledge",
    "resume",
    "accept",
    "rebaseline",
    "exclude",
    "include",
    "correct",
    "pause",
    "unpause",
    "retire",
    "train",
    "release",
    "reject",
]
Label = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_LABEL_LENGTH)
]
Name = Annotated[str, StringConstraints(min_length=1, max_length=300)]  # As a payload may give it.
Whole = Annotated[StrictInt, Field(ge=0, lt=2**63)]


class PastReading(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    value: Annotated[float, Field(gt=0, strict=True)]
    censored: bool = False
    time: Annotated[float, Field(ge=0, lt=1e11)] | None = None
    id: Name | None = None
    lot: Name | None = None
    grouped: bool = False


class Command(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    id: Label | Whole
    action: Action
    by: Label
    note: Annotated[str, Field(max_length=MAX_NOTE_LENGTH)] | None = None
    # Whether the stream's name is a pattern. By default it is, if no stream has that very name.
    glob: bool | None = None
    rule: Label | None = None
    prior: Literal["configured", "current"] | None = None
    reading: Whole | None = None
    reading_id: Name | Whole | None = None
    value: Annotated[float, Field(gt=0, strict=True, allow_inf_nan=False)] | None = None
    readings: Annotated[list[PastReading], Field(max_length=MAX_TRAINING_READINGS)] | None = None
    lot: Name | Whole | None = None
    duration: Annotated[Duration | None, Field(alias="for")] = None

    @model_validator(mode="after")
    def _check_arguments(self) -> Self:
        for name, actions in _ARGUMENTS.items():
            if getattr(self, name) is not None and self.action not in actions:
                key = Command.model_fields[name].alias or name
                raise ValueError(f"{key} belongs to {', '.join(actions)}, not to {self.action}")
        if self.action in EDITS and (self.reading is None) == (self.reading_id is None):
            raise ValueError(f"{self.action} needs either reading (its number) or reading_id")
        if self.action == "correct" and self.value is None:
            raise ValueError("correct needs the right value")
        if MAX_PAUSE_DAYS * 86400 < (self.duration or 0) < math.inf:
            raise ValueError(f"for is over {MAX_PAUSE_DAYS} days; for no end, leave it out")
        if self.action == "train" and self.readings is None:
            raise ValueError("train needs readings")
        if self.action in DECISIONS and self.lot is None:
            raise ValueError(f"{self.action} needs the lot")
        if self.action in DECISIONS and not (self.note or "").strip():
            raise ValueError(f"{self.action} needs a note that gives the reason")
        return self


# The actions on one stored reading.
EDITS = ("exclude", "include", "correct")
# A person's decisions on a lot.
DECISIONS = ("release", "reject")

_ARGUMENTS = {
    "rule": ("acknowledge",),
    "prior": ("rebaseline",),
    "reading": EDITS,
    "reading_id": EDITS,
    "value": ("correct",),
    "readings": ("train",),
    "lot": DECISIONS,
    "duration": ("pause",),
}


def is_glob(name: str) -> bool:
    return any(mark in name for mark in "*?[")


class CommandRefused(Exception):
    """The command cannot be applied, and has changed nothing."""
