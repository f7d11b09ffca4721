"""Columns that say whether a specimen failed or ran out, under whatever name."""

import re
from collections.abc import Callable
from functools import lru_cache

from agent.errors import UserError
from agent.files.tables.cells import at, fold, is_error, split_unit
from agent.files.tables.split_file import Selection, SplitFile
from agent.intake.numbers import Refused, parse_failed, parse_flag, quote
from agent.readings import Reason

_RAN_OUT = re.compile(
    r"run[ -]?outs?|ran out|(right[ -]?)?censored|suspen(ded|sion)|surviv(ed|or)|unbroken|unfailed"
    r"|(no|not|did not) (break|broken|fail|failed|failure)|durchläufer|kein bruch|non rompue?"
    r"|dnf|still running|((cycle|time) )?limit reached"
    r"|(run[ -]?out|suspended|survived|stopped|no (break|failure)) (at|after|@) ?\d.*"
)
_FAILED = re.compile(r"fail(ed|ure)?|broken?|break|fractured?|bruch|gebrochen|rompue?")
# Names under which yes can only mean a run-out.
_RUN_OUT_NAME = re.compile(rf"(is )?({_RAN_OUT.pattern})( flag)?\??")
# Names under which 1 means a run-out in some programs and a failure in others.
_FLAG_NAME = re.compile(
    r"(is |test |end |failure )?(cens\w*|zensiert|status|state|event|outcome|result|type|delta|r/?o"
    rf"|{_FAILED.pattern}|f ?(/|or) ?[sc]|s ?(/|or) ?f)( (flag|code|indicator|status|type))?\??"
)
_VAGUE_NAME = re.compile(r"result|type|delta|state|r/?o")
# Whether a word means a run-out, under the name of a flag.
_CODES = {"f": False, "exact": False} | dict.fromkeys(
    ("s", "c", "r", "ro", "right", "running", "intact"), True
)
_YES_OR_NO = dict.fromkeys(("x", "ja", "oui", "si", "sí", "sì", "sim", "да", "是"), "yes") | (
    dict.fromkeys(("nein", "nee", "nej", "non", "não", "нет", "否"), "no")
)


def given_flag(role: str, sample: list[str]) -> Callable[[str], bool]:
    """Return the reader of a column that was named as `censored` or `failed`."""
    is_boolean = "t" in map(fold, sample)  # Beside T, an F is "false". Otherwise it is "failed".

    @lru_cache
    def is_run_out(cell: str) -> bool:
        word = fold(cell.strip())
        if _RAN_OUT.fullmatch(word) or _FAILED.fullmatch(word):
            return bool(_RAN_OUT.fullmatch(word))
        cell = _YES_OR_NO.get(word, cell)
        if word in _CODES:
            return _CODES[word] or (word == "f" and role == "failed" and is_boolean)
        return parse_flag(cell) if role == "censored" else parse_failed(cell)

    return is_run_out


class UnnamedFlags:
    """Watches the columns that no option names, so that no run-out is charted as a failure."""

    def __init__(self, file: SplitFile, table: Selection) -> None:
        self._block, self._note = table.block, file.note
        self._announced: set[int] = set()
        self._seen: dict[int, set[bool]] = {}
        self._read_once = lru_cache(self._read)
        self._names = {i: fold(split_unit(n)[0]) for i, n in enumerate(table.block.names)}
        self.columns = [
            i
            for i, name in self._names.items()
            if i not in (*table.columns, *table.roles.values())
            and _may_be_flags(name, {fold(at(c, i)) for _, c in table.sample})
        ]

    def is_run_out(self, cells: list[str]) -> bool:
        return sum(self._read_once(column, at(cells, column)) for column in self.columns) > 0

    def _read(self, column: int, cell: str) -> bool:
        if is_error(cell):
            problem = f"{self._block.title(column)} is {quote(cell)}, so it may be a run-out"
            raise Refused(Reason.BAD_FIELD, problem)
        name, word = self._names[column], fold(cell)
        is_named = bool(_RUN_OUT_NAME.fullmatch(name))
        is_flag = is_named or bool(_FLAG_NAME.fullmatch(name))
        if _RAN_OUT.fullmatch(word) or (is_flag and _CODES.get(word)):
            return self._announce(column, cell)
        if not is_flag or not word or word in _CODES or _FAILED.fullmatch(word):
            return False
        try:
            said = parse_flag(_YES_OR_NO.get(word, cell))
        except Refused:
            return self._doubt(column, cell) if is_named or name.startswith("cens") else False
        if is_named:
            return said and self._announce(column, cell)
        seen = self._seen.setdefault(column, set())
        seen.add(said)
        if len(seen) > 1 or (said and name.startswith(("cens", "ro", "r/o"))):
            self._doubt(column, cell)
        return False

    def _announce(self, column: int, cell: str) -> bool:
        if column not in self._announced:
            self._announced.add(column)
            message = f"{quote(cell)} under {self._block.title(column)} is read as a run-out"
            self._note(f'{message}; if it is not one, give --censored-column ""')
        return True

    def _doubt(self, column: int, cell: str) -> bool:
        name = self._block.title(column)
        raise UserError(
            f"line {self._block.line}: the column {name} may mark run-outs (it holds "
            f"{quote(cell)}); give --censored-column {name} if 1 or yes means a run-out, "
            f'--failed-column {name} if it means a failure, or --censored-column "" if neither'
        )


def _may_be_flags(name: str, words: set[str]) -> bool:
    words = {word for word in words if not is_error(word)}
    if _RUN_OUT_NAME.fullmatch(name) or any(map(_RAN_OUT.fullmatch, words)):
        return True
    if not _FLAG_NAME.fullmatch(name):
        return False
    if _VAGUE_NAME.fullmatch(name):
        marks = {"", "0", "1", "x", "y", "n"} if name in ("delta", "ro", "r/o") else set()
        return words <= marks or ("f" in words and words <= {"", *_CODES})
    # Other single letters make it a grade, and other numbers a code.
    odd = [word for word in words if len(word) == 1 and word not in "01yntfscr是否"]
    return name.startswith("cens") or not odd
