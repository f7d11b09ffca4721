"""The options that say how files are read, for the commands that read them."""

import dataclasses
import functools
import math
import re
from pathlib import Path
from typing import Any, get_args

import click
from pydantic import TypeAdapter, ValidationError

from agent.cli.options import Callback, together
from agent.cli.table_source import FileOrder, TableSource
from agent.config.values import Encoding
from agent.files.tables.reading_options import TableOptions

__all__ = ["TableSource", "reading_options", "table_options"]

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def _delimiter(text: str) -> str:
    mark = _DELIMITER_NAMES.get(text.lower(), text)
    if len(mark) != 1 or mark in '"\r\n':
        raise ValueError("give one character, or tab or space")
    return mark


def _encoding(name: str) -> str:
    try:
        return TypeAdapter(Encoding).validate_python(name)
    except ValidationError as invalid:
        raise ValueError(invalid.errors()[0]["ctx"]["error"]) from None


def _lines(text: str) -> tuple[int, int | None]:
    if match := re.fullmatch(r"([1-9][0-9]*)?-([1-9][0-9]*)?", text):
        first, last = int(match[1] or 1), int(match[2]) if match[2] else None
        if last is None or first <= last:
            return first, last
    raise ValueError("give a range such as 5-40, 5- or -40")


def _name(text: str) -> str:
    """Under an ASCII locale, Python hands over an argument's other bytes undecoded."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def _factor(text: str) -> float:
    if not (factor := float(text)) or not math.isfinite(factor):
        raise ValueError("give a number other than 0, such as 1000 or -1")
    return factor


def _requirement(text: str) -> tuple[str, tuple[str, ...]]:
    name, equals, values = _name(text).partition("=")
    if not (name.strip() and equals):
        raise ValueError("give a column and its good values, such as Valid=yes or Mode=gauge,neck")
    return name.strip(), tuple(values.split(","))


def _named(name: str, text: str) -> Callback:
    return click.option(name, type=_name, metavar="NAME", help=text)


_PARAMETERS = together(
    _named("--column", "The readings' column, by name or position.  [default: value]"),
    click.option("--peak", is_flag=True, help="Read the extreme of each curve in --column."),
    _named("--result", "Read a named result from a header or a table of results."),
    click.option("--wide", is_flag=True, help="Read one subgroup a row."),
    click.option("--series", is_flag=True, help="Read rows as specimens, even if like a curve."),
    click.option(
        "--curves",
        type=click.Choice(["one", "many"]),
        help="With --peak: a file is one test, or each rise from zero is a specimen.",
    ),
    click.option("--factor", type=_factor, metavar="X", help="Multiply each value by this."),
    _named("--by", "A column or header field that names the stream."),
    _named("--censored-column", "The column that marks run-outs.  [default: censored]"),
    _named("--failed-column", "A column that marks failures; the other rows are run-outs."),
    _named("--count-column", "A column with the number of specimens that share a result."),
    _named("--lot-column", "The column or header field of lots.  [default: lot]"),
    _named("--time-column", "The column or header field of times.  [default: timestamp or time]"),
    _named("--id-column", "The column or header field of specimen ids."),
    click.option(
        "--from-name",
        type=_name,
        metavar="PATTERN",
        help='Take {id}, {lot}, {part} or {time} from the file\'s name, as in "{lot}_{id}".',
    ),
    click.option(
        "--require",
        type=_requirement,
        multiple=True,
        metavar="NAME=VALUES",
        help="Read only specimens with one of these values, as in Valid=yes.",
    ),
    click.option("--decimal", type=click.Choice([".", ","]), help="The file's decimal mark."),
    click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="For dates like 1/2/26."),
    click.option("--delimiter", type=_delimiter, metavar="MARK", help="What separates cells."),
    click.option("--encoding", type=_encoding, metavar="NAME", help="Such as cp1250 or cp932."),
    _named("--sheet", "A workbook's sheet, by name or position."),
    click.option("--file-unit", metavar="UNIT", help="The unit, whatever the file calls it."),
    click.option("--lines", type=_lines, metavar="FROM-TO", help="Read only these lines."),
    click.option("--all-rows", is_flag=True, help="Keep rows like summaries or spikes."),
    click.option(
        "--summary-row",
        type=_name,
        multiple=True,
        metavar="LABEL",
        help="Leave out the rows with this label, such as Mean.",
    ),
    click.option("--files", multiple=True, metavar="GLOB", help="Which files of a folder to read."),
    click.option("--subfolders", is_flag=True, help="Also read the folders inside a folder."),
)


def reading_options(command: Callback) -> Callback:
    """Add the options that say how files are read; the command gets `reading: TableOptions`."""

    @functools.wraps(command)
    def with_options(**given: Any) -> Any:
        names = [field.name for field in dataclasses.fields(TableOptions)]
        options = TableOptions(**{name: given.pop(name) for name in names})
        return command(reading=options, **given)

    decorated: Callback = _PARAMETERS(with_options)
    return decorated


def table_options(command: Callback) -> Callback:
    """Add PATH... and the options that describe the files; the command gets `table`."""

    @functools.wraps(command)
    def with_table(paths: list[Path], file_order: FileOrder, **given: Any) -> Any:
        return command(table=TableSource(paths, file_order, given.pop("reading")), **given)

    path = click.Path(allow_dash=True, readable=False, path_type=Path)
    paths = click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=path)
    order = click.option(
        "--file-order",
        type=click.Choice(get_args(FileOrder)),
        default="name",
        help="The order of many files.  [default: name, with s2 before s10]",
    )
    return paths(reading_options(order(with_table)))
