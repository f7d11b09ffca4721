"""What a column's or a value's name says that it measures, in the languages of test machines."""

import re
from functools import lru_cache

from agent.files.tables.cells import fold, is_statistic


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern.replace("<", r"(?<![a-z])").replace(">", r"(?![a-z])"))


# In these patterns, < and > mark the ends of a word. Digits and signs may touch it.
_LOAD = _words(
    r"force|load|kraft|<last>|(bruch|höchst|prüf)last|stress|spannung|contrainte|effort|carico"
    r"|forza|sforzo|fuerza|<carga>|<tensi[oó]n>|força|kracht|siła|síla"
    r"|kuvvet|сила|нагрузка|усилие|напряжение|力|荷重|载荷|负荷|하중|응력|torque|moment|pressure"
)
_TIME = _words(r"<time>|zeit>|<temps>|tiempo|<tempo>|<tijd>|<czas>|<čas>|время|時間|时间|시간|^t$")
_TRAVEL = _words(
    r"displacement|extension|elongation|strain|stroke|travel|position|crosshead|deflection"
    r"|distance|weg>|dehnung|verformung|d[eé]form|d[eé]placement|allongement|<course>|<corsa>"
    r"|spostamento|desplazamiento|deslocamento|ストローク|変位|伸び|ひずみ|位移|变形|변위"
)
_RESULT = _words(
    r"max|peak|break|ultimate|failure|rupture|fracture|strength|yield|<at>|<bei>|bruch|höchst"
    r"|festigkeit|résistance|resistenc|rottura|rotura|<rm>|<uts>|<f[mbh]>|最大|破断|強度|强度"
)
_LIFE = _words(r"<life|cycles|hours|to (failure|break)|lebensdauer|lastspiel|zyklen|寿命")
_CYCLE = _words(
    r"<cycles?>(?! ?time)|<zykl(us|en)>|lastspiel|schwingspiel|<cicl[oi]s?>|サイクル|循环"
)
_UPPER = _words(r"max(imum|imale?)?|peak|upper|ober")
_LOWER = _words(r"min(imum|imale?)?|valley|trough|lower|unter")
_SETTING = _words(
    r"pre-? ?load|vorkraft|vorlast|précharge|modul|speed|<rate>|geschwindigkeit|vitesse|soll"
    r"|command|set ?point|limit|capacity|<cell>|threshold|sensitivity|abschalt"
)
_DIMENSION = _words(
    r"width|thickness|length|height|diamet|<area>|<span>|<mass>|weight|temperatur|humidity|breite"
    r"|dicke|länge|höhe|durchmesser|<masse>|largeur|épaisseur|longueur"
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
_LOAD_UNIT = re.compile(r"(?:[kmgc]|da)?(?:n|pa|gf|lbf?|psi|nm|n/.+)|ksi|kips?|kp|tf", re.I)
_AXIS_UNITS = ("mm", "µm", "in", "%", "s", "sec", "min")

_fold = lru_cache(maxsize=4096)(fold)


def is_load(name: str, unit: str = "") -> bool:
    """Whether this is a force or stress that the specimen bore, and no setting of the machine."""
    name = _fold(name)
    if _SETTING.search(name.replace("load cell", "load") if not unit else name):
        return False
    if is_load_unit(unit) or unit in _AXIS_UNITS:
        return is_load_unit(unit)
    return bool(_LOAD.search(name)) and not is_axis(name)


def is_load_unit(unit: str) -> bool:
    return bool(_LOAD_UNIT.fullmatch(unit)) and unit != "nm"


def is_result(name: str) -> bool:
    """Whether the name is of one figure for a whole test, as in `Maximum force`."""
    return bool(_RESULT.search(_fold(name)))


def is_setting(name: str) -> bool:
    return bool(_SETTING.search(_fold(name)))


def is_life(name: str) -> bool:
    return bool(_LIFE.search(_fold(name)))


def is_cycle(name: str) -> bool:
    return bool(_CYCLE.search(_fold(name)))


def are_extremes(names: list[str]) -> bool:
    """Whether two of the names are like `Max load` and `Min load`, or `Fmax` and `Fmin`."""
    upper, lower = (
        {end.sub("", name).strip(" .") for name in map(_fold, names) if end.search(name)}
        for end in (_UPPER, _LOWER)
    )
    return any(len(rest) < 2 or is_measure(rest) for rest in upper & lower)


def is_time(name: str, unit: str = "") -> bool:
    return unit.lower() in ("s", "sec", "ms") or bool(_TIME.search(_fold(name)))


def is_travel(name: str) -> bool:
    return bool(_TRAVEL.search(_fold(name)))


def is_axis(name: str) -> bool:
    return is_time(name) or is_travel(name)


def is_measure(name: str) -> bool:
    """Whether the name is of something that a machine records during a test."""
    return bool(_LOAD.search(_fold(name))) or is_axis(name)


def is_identity(name: str) -> bool:
    """Whether the name is like `Specimen ID`."""
    return bool(_IDENTITY.fullmatch(_fold(name)))


def is_administration(name: str) -> bool:
    """Whether the name is like `Operator`, `Lot` or `Specimen ID`."""
    return is_identity(name) or bool(_ADMINISTRATION.fullmatch(_fold(name)))


def is_label(name: str) -> bool:
    """Whether a column with this folded name labels or summarises the rows."""
    return bool(name) and name != "x" and bool(_LABEL.fullmatch(name) or is_statistic(name))


def other_half(name: str) -> list[str]:
    """Return the names that may complete a date or a time of day: `Test time` for `Test date`."""
    name = _fold(name)
    pairs = (pair for date, time in _DATE_AND_TIME for pair in ((date, time), (time, date)))
    found = [(name.replace(own, other), other) for own, other in pairs if own in name]
    return [other for others in found for other in others if other != name]


def is_quantity(name: str) -> bool:
    return is_measure(name) or any(p.search(_fold(name)) for p in (_RESULT, _SETTING, _DIMENSION))
