"""The parameters of the stable API, and its answers a page at a time."""

import base64
from collections.abc import Iterable
from itertools import islice
from typing import Annotated, Any, Self
from urllib.parse import urlencode

from flask import request
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import from_json, to_json
from werkzeug.exceptions import BadRequest

from agent.errors import UserError
from agent.pauses import with_pauses
from agent.period import Period
from agent.store.lot_statuses import LotStatus

# An item's place in its list: the chart, the stream, and its place within the stream.
Place = tuple[str, str, str]


def _read_place(text: str) -> object:
    try:
        return from_json(base64.urlsafe_b64decode(text))
    except ValueError:
        raise ValueError("take it unchanged from `next` in the last answer") from None


class Parameters(BaseModel):
    # A mistyped or empty filter must not turn into an answer about everything.
    model_config = ConfigDict(extra="forbid")

    chart: Annotated[str, Field(min_length=1)] | None = None
    stream: str | None = None  # A stream's name may be empty.
    limit: Annotated[int, Field(ge=1, le=1000)] = 100
    after: Annotated[Place, BeforeValidator(_read_place)] = ("", "", "")

    @classmethod
    def of_request(cls) -> Self:
        if repeated := [name for name, values in request.args.lists() if len(values) > 1]:
            raise BadRequest(f"{repeated[0]}: give it only once")
        try:
            return cls.model_validate(request.args.to_dict())
        except ValidationError as error:
            first = error.errors()[0]
            known = ", ".join(field.alias or name for name, field in cls.model_fields.items())
            reason = f"unknown; use {known}" if first["type"] == "extra_forbidden" else first["msg"]
            raise BadRequest(f"{first['loc'][0]}: {reason}") from None

    def streams_among(self, names: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
        """Those that the filters let through, in order, from where the last page ended."""
        return sorted(
            (chart, stream)
            for chart, stream in with_pauses(names)
            if self.chart in (None, chart)
            and self.stream in (None, stream)
            and (chart, stream) >= self.after[:2]
        )

    def page(self, name: str, items: Iterable[tuple[Place, object]]) -> dict[str, Any]:
        """`next` names the last item, so none is skipped or repeated while the list changes."""
        later = (item for item in items if item[0] > self.after)
        found = list(with_pauses(islice(later, self.limit + 1)))
        onward = None
        if len(found) > self.limit:
            after = base64.urlsafe_b64encode(to_json(found[-2][0])).decode()
            onward = f"{name}?{urlencode(request.args.to_dict() | {'after': after})}"
        return {name: [item for _, item in found[: self.limit]], "next": onward}


class IncidentParameters(Parameters):
    start: Annotated[str | None, Field(alias="from")] = None
    to: str | None = None
    open: bool | None = None

    def period(self) -> Period:
        try:
            return Period.parse(self.start, self.to)
        except UserError as error:
            raise BadRequest(f"from, to: {error} (in an address, write + as %2B)") from None


class LotParameters(Parameters):
    lot: Annotated[str, Field(min_length=1)] | None = None
    status: LotStatus | None = None
