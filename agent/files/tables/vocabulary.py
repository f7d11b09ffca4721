"""What a column's or a value's name and unit say, in the languages of test machines."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from agent.files.tables.cells import fold, split_unit
from agent.intake.numbers import Refused, check_unit


def _words(pattern: str) -> Callable[[str], bool]:
    """Return a test for these words in a name. < and > mark a word's ends; digits may touch it."""
    words = re.compile(re.sub(r"(?<!\?)<", "(?<![a-z])", pattern).replace(">", "(?![a-z])"))
    return lambda name: bool(words.search(fold(name)))


_says_load = _words(
    r"force|load|kraft|<last>|(bruch|höchst|prüf)last|stress|spannung|contrainte|effort|carico"
    r"|forza|sforzo|fuerza|<carga>|<tensi[oó]n>|força|kracht|siła|síla"
    r"|kuvvet|сила|нагрузка|усилие|напряжение|力|荷重|载荷|负荷|하중|응력|torque|moment|pressure"
)
_says_time = _words(
    r"<time>|zeit>|<temps>|tiempo|<tempo>|<tijd>|<czas>|<čas>|время|時間|时间|시간|^t$"
)
is_travel = _words(
    r"displacement|extension|elongation|strain|stroke|travel|position|crosshead|deflection"
    r"|distance|weg>|dehnung|verformung|d[eé]form|d[eé]placement|allongement|<course>|<corsa>"
    r"|spostamento|desplazamiento|deslocamento|ストローク|変位|伸び|ひずみ|位移|变形|변위"
)
_STRENGTH = r"strength|festigkeit|résistance|resistenc|<rm>|<uts>|<f ?(max|[mbh])>|強度|强度|^peak$"
_says_strength = _words(_STRENGTH)
# One figure for a whole test, as in `Maximum force`.
is_result = _words(
    r"max|peak|break|ultimate|failure|rupture|fracture|yield|<at>|<bei>|bruch|höchst|rottura"
    rf"|rotura|最大|破断|{_STRENGTH}"
)
is_life = _words(r"<life|cycles|hours|to (failure|break)|lebensdauer|lastspiel|zyklen|寿命")
is_cycle = _words(
    r"<cycles?>(?! ?time)|<zykl(us|en)>|lastspiel|schwingspiel|<cicl[oi]s?>|サイクル|循环"
)
_UPPER = re.compile(r"max(imum|imale?)?|peak|upper|ober")
_LOWER = re.compile(r"min(imum|imale?)?|valley|trough|lower|unter")
is_setting = _words(
    r"pre-? ?load|vorkraft|vorlast|précharge|modul|speed|<rate>|geschwindigkeit|vitesse|soll"
    r"|command|set ?point|limit|capacity|<cell>|threshold|sensitivity|abschalt|ramp|pace"
)
is_dimension = _words(
    r"width|thickness|length|height|diamet|<area>|<span>|<mass>|weight|temperatur|humidity|breite"
    r"|dicke|länge|höhe|durchmesser|<masse>|largeur|épaisseur|longueur|densit|dichte|<dos(e|is)>"
)
_IDENTITY = re.compile(
    r"((test|aktuelle) )?(specimen|sample|coupon|proben?|éprouvette|probeta|provino|試験片)"
    r"[ .-]*(id|no|nr|number|nummer|name|label|designation|bezeichnung|kennung|#)?\.?|id"
)
_ADMINISTRATION = re.compile(
    r"(test )?(operator|user|date|datum|prüfer|lot|batch|charge|part|material|method|machine"
    r"|customer|kunde|comment|notes?|standard)[ .-]*(id|no|nr|number|name)?\.?"
)
_LABEL = re.compile(
    r"((sub ?)?group|sg|sample|specimen|batch|lot|run|test|set|row|index|rig|machine|shift|day"
    r"|week|hour|date|time|timestamp|probe|stichprobe|gruppe|charge|échantillon|muestra)?"
    r"[ .-]*(no|nr|n°|num|number|id|#|size)?\.?|unnamed: 0|[ijkt]"
)
_DATE_AND_TIME = (
    *(("date", "time"), ("datum", "uhrzeit"), ("datum", "zeit"), ("datum", "tijd")),
    *(("date", "heure"), ("fecha", "hora"), ("data", "ora"), ("data", "hora"), ("日期", "时间")),
)

# Brackets also hold remarks, such as (Automatic), so only these count as a unit.
_UNIT = re.compile(
    r"([kmgcdµμun]|da)?(pa|n|gf?|(?-i:m)|s|v|(?-i:A)|j|w|bar|psi|lbf?|cycles?|rev|wh|ah|nm)"
    r"([/·*](?:[kmcµμu]?m|in|tex|dtex|den|g|s|min)(\^?[23²³])?(/s|/min)?|[²³]|(?<=mm)\^?2)?"
    r"|ksi|kips?|kp|tf|tonf|ozf|lbs|h|min|d|%|°[cf]",
    re.IGNORECASE,
)
_SPELLINGS = {
    **dict.fromkeys(("hr", "hrs", "hour", "hours"), "h"),
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("mins", "minute", "minutes"), "min"),
    **dict.fromkeys(("day", "days"), "d"),
    "cycle": "cycles",
}
_LAST_WORD = re.compile(r"(?P<name>[^,;]*[^\s,;_])[\s,_]+(?P<unit>[^\s,_]+)")
_LOAD_UNIT = re.compile(
    r"(?:[kmgc]|da)?(?:n|pa|gf|lbf?|psi|nm|n/(?!s|min|h)[^/]+)|ksi|kips?|kp|tf", re.IGNORECASE
)
# Gauges also state a load as a mass, a torque or a pressure, but so is much else stated.
_MAYBE_LOAD_UNIT = re.compile(r"|k?g|t|lbs|tonf|ozf|m?bar|.*[nf][·*].*|.*f/.*", re.IGNORECASE)

# The labels of summaries, by what they give. Summaries of the kind "other" cannot be checked.
_STATISTICS = {
    "mean": r"mean|average|avg|x ?bar|x̄|mittel(wert)?|durchschnitt|moyenne|promedio|média"
    r"|gemiddelde|medelvärde|średnia|среднее|平均[值値]?|평균|.* (mean|average)|(?P<weak>x|media)",
    "median": r"mediana?|médiane",
    "total": r"(sub|.* )?total|sum|summe|gesamt|somme|suma|somm?a|totale|totaal|итого|合[計计]",
    "count": r"count|anzahl|(?P<weak>n)",
    "deviation": r"(std?|standard) ?dev(iation)?( ?[sp])?|std|standardabweichung|stabw"
    r"|[ée]cart type|desviación \w+|desvio padrão|deviazione standard|標準偏差|标准差|표준편차"
    r"|(?P<weak>s ?d|[sσ])",
    "variation": r"coef\w* (of )?var\w*|variationskoeffizient|(?P<weak>co?v|rsd|ν)",
    "least": r"(?P<weak>min(imum)?|最小[值値]?)",
    "most": r"(?P<weak>max(imum)?|最大[值値]?)",
    "range": r"spannweite|(?P<weak>range|r)",
    "other": r"variance|[cp]pk|(std?|standard) ?err(or)?|weibull \w+|[2-6] ?(sigma|σ)|[ul][sc]l"
    r"|(upper|lower) (spec\w* |control )?(limit|tolerance)|(mean|average) \d ?(sd?|sigma|σ)"
    r"|(obere|untere) (toleranz|(toleranz)?grenze)|sollwert|(?P<weak>cp|mode|nominal|target)",
}
_OF_WHAT = re.compile(r" ((of|for|value|batch|lot)\b.*|\w|\d+)$")  # As in `Mean of lot 7`.


class Statistic(NamedTuple):
    kind: str
    is_weak: bool  # The label is as often a unit, a grade or a person: N, S, Max.


@lru_cache(maxsize=4096)
def statistic(label: str) -> Statistic | None:
    """Return what a row or column with this label would summarise."""
    words = " ".join(re.sub(r"[.:=%±+-]", " ", fold(split_unit(label)[0])).split())
    for text in dict.fromkeys((words, _OF_WHAT.sub("", words))):
        for kind, pattern in _STATISTICS.items():
            if match := re.fullmatch(pattern, text):
                is_weak = bool(match.groupdict().get("weak"))
                if not is_weak or text == words or words.endswith(" value"):
                    return Statistic(kind, is_weak)
    return None


def is_load(name: str, unit: str = "") -> bool:
    """Whether this is a force or stress that the specimen bore, and no setting of the machine."""
    if is_setting(name if unit else fold(name).replace("load cell", "load")):
        return False
    is_named = _says_load(name) and not is_axis(name)
    return is_load_unit(unit) or (is_named and bool(_MAYBE_LOAD_UNIT.fullmatch(unit)))


def is_load_unit(unit: str) -> bool:
    return bool(_LOAD_UNIT.fullmatch(unit)) and unit != "nm"


def is_strength(name: str, unit: str) -> bool:
    """Whether this is like `Fmax` or `Strength`, and not like `Max dose` or `Force`."""
    is_named = not unit and _says_strength(name) and not is_axis(name)
    return is_named or (is_load(name, unit) and is_result(name))


def are_extremes(names: list[str]) -> bool:
    """Whether two of the names are like `Max load` and `Min load`, or `Fmax` and `Fmin`."""
    upper, lower = (
        {end.sub("", name).strip(" .") for name in map(fold, names) if end.search(name)}
        for end in (_UPPER, _LOWER)
    )
    return any(len(rest) < 2 or is_measure(rest) for rest in upper & lower)


def is_time(name: str, unit: str = "") -> bool:
    return unit.lower() in ("s", "sec", "ms") or _says_time(name)


def is_axis(name: str) -> bool:
    return is_time(name) or is_travel(name)


def is_measure(name: str) -> bool:
    """Whether the name is of something that a machine records during a test."""
    return _says_load(name) or is_axis(name)


def is_identity(name: str) -> bool:
    """Whether the name is like `Specimen ID`."""
    return bool(_IDENTITY.fullmatch(fold(name)))


def is_administration(name: str) -> bool:
    """Whether the name is like `Operator`, `Lot` or `Specimen ID`."""
    return is_identity(name) or bool(_ADMINISTRATION.fullmatch(fold(name)))


def is_label(name: str) -> bool:
    """Whether a column with this name labels or summarises the rows."""
    name = fold(name)
    return bool(name) and name != "x" and bool(_LABEL.fullmatch(name) or statistic(name))


def other_half(name: str) -> list[str]:
    """Return the names that may complete a date or a time of day: `Test time` for `Test date`."""
    name = fold(name)
    pairs = (pair for date, time in _DATE_AND_TIME for pair in ((date, time), (time, date)))
    found = [(name.replace(own, other), other) for own, other in pairs if own in name]
    return [other for others in found for other in others if other != name]


def is_quantity(name: str) -> bool:
    return is_measure(name) or is_result(name) or is_setting(name) or is_dimension(name)


def unit_in(cell: str) -> str:
    """Return the unit in a header's or unit row's cell, or "" if it has none."""
    name, unit = name_and_unit(cell)
    unit = unit or name
    return unit if is_unit(unit) else ""


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(_SPELLINGS.get(text.lower(), text)))


@lru_cache(maxsize=4096)
def name_and_unit(cell: str) -> tuple[str, str]:
    """Split a name from its unit, also in `Load N`, `Force, kN` and `force_kN`."""
    name, unit = split_unit(cell)
    match = None if unit else _LAST_WORD.fullmatch(name)
    # A single letter other than N is more often a label, as in `Load A`.
    if match and is_unit(last := match["unit"]) and (len(last) > 1 or last in "N%s"):
        # `Preload 2 N` is a whole setting, with its value.
        is_whole = bool(re.search(r" [\d.]+$", match["name"])) and is_setting(match["name"])
        return (match["name"], last) if is_quantity(match["name"]) and not is_whole else (name, "")
    return name, unit


def same_unit(first: str, second: str) -> bool:
    with suppress(Refused):
        check_unit(*(_SPELLINGS.get(unit.lower(), unit) for unit in (first, second)))
        return True
    return False


def stem(label: str) -> str:
    """Return what labels have in common: S1 and S27 give S, and any number or date nothing."""
    return label.strip("0123456789 .,:/+-_TZ")


def matching(names: list[str], wanted: str) -> list[int]:
    """Return the columns of that name, by the strictest comparison that finds any."""
    for spell in (str.strip, fold):
        if found := [i for i, name in enumerate(names) if spell(name) == spell(wanted)]:
            return found
    return [i for i, name in enumerate(names) if fold(name_and_unit(name)[0]) == fold(wanted)]


def position(wanted: str) -> int:
    """Return the column, from 1, that the user gave by its number, or else 0."""
    return int(wanted) if re.fullmatch(r"[1-9][0-9]{0,3}", wanted) else 0
