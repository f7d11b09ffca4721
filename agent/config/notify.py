"""The keys of one entry under `notify`."""

from fnmatch import fnmatchcase
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, SecretStr, model_validator

from agent.config.values import Duration, LocalPath, Section, as_list


class NotifyConfig(Section):
    url: SecretStr | None = None
    url_file: LocalPath | None = None
    streams: Annotated[tuple[str, ...], Field(min_length=1), BeforeValidator(as_list)] = ("*",)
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
