"""Counts, lists and quantities in a sentence."""

from collections.abc import Iterable

_PLURALS = {"bus": "buses", "switch": "switches", "battery": "batteries"}


def plural(noun: str, count: int) -> str:
    if count == 1:
        return noun
    *adjectives, last = noun.split()
    return " ".join([*adjectives, _PLURALS.get(last, last + "s")])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(noun, count)}"


def listed(names: Iterable[str], most: int = 8) -> str:
    """`a, b and c`, or the first few and how many more there are."""
    names = list(names)
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names) or "none"


def named(noun: str, names: Iterable[str], most: int = 8) -> str:
    """`bus 3`, or `buses 3 and 4`."""
    names = list(names)
    return f"{plural(noun, len(names))} {listed(names, most)}" if names else f"no {noun}"


def shortened(name: str, most: int = 18) -> str:
    """Keeps both ends, since ids often differ only in the last characters."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def energy(mwh: float) -> str:
    return _scaled(mwh, "Wh")


def power(mw: float) -> str:
    return _scaled(mw, "W")


def share(part: float, whole: float) -> str:
    """A percentage that is 0 or 100 only if that is so."""
    percent = 100 * part / whole if whole else 0.0
    return "under 1%" if 1e-4 < percent < 1 else "over 99%" if 99 < percent < 100 - 1e-4 else f"{percent:.0f}%"


def duration(minutes: float) -> str:
    hours, rest = divmod(round(minutes), 60)
    if not hours:
        return "under 1 min" if minutes > 0 and not rest else f"{rest} min"
    return f"{hours} h {rest} min" if rest else f"{hours} h"


def _scaled(mega: float, unit: str) -> str:
    kilo = abs(mega) * 1000
    return f"{mega:,.2f} M{unit}" if kilo >= 999.5 else f"{mega * 1000:.{1 if 0.05 <= kilo < 10 else 0}f} k{unit}"
