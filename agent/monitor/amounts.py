"""Figures, shares and times as a message writes them."""

from datetime import UTC, datetime


def amount(value: float, unit: str = "") -> str:
    digits = f"{value:.0f}" if 1e4 <= value < 1e7 else f"{value:.4g}"
    return f"{digits} {unit}".rstrip()


def apart(first: float, second: float, unit: str = "") -> tuple[str, str]:
    """Write two figures with enough digits to tell them apart."""
    texts, digits = (amount(first), amount(second)), 5
    while float(texts[0]) == float(texts[1]) and first != second:
        texts, digits = (f"{first:.{digits}g}", f"{second:.{digits}g}"), digits + 1
    return f"{texts[0]} {unit}".rstrip(), f"{texts[1]} {unit}".rstrip()


def percent(share: float) -> str:
    """Write a share, without rounding a small one to nothing or a large one to all."""
    if share < 1e-6:
        return "less than 0.0001%"
    if share > 0.999:
        return "over 99.9%"
    return f"{share:.1%}" if share >= 0.01 else f"{100 * share:.2g}%"


def moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%H:%M UTC on %Y-%m-%d")


def span(seconds: float) -> str:
    for name, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return amount(round(seconds / length, 2), name)
    return "1 second" if seconds == 1 else f"{seconds:.3g} seconds"
