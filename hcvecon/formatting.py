"""Numbers and labels as a committee reads them."""

import math
from collections.abc import Sequence

import numpy as np

_SCALES = ((1e12, " trillion", "tn"), (1e9, " billion", "bn"), (1e6, " million", "m"))


def is_a_date(year: float) -> bool:
    """Whether this is a year of the calendar. Some studies count their years from 0."""
    return year > 1000


def number(value: float) -> str:
    """Whole numbers from 100, and three significant figures below.

    >>> number(4720.4), number(0.05713), number(-12.0)
    ('4,720', '0.0571', '-12')
    """
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "out of reach"
    if abs(value) >= 100:
        return f"{value:,.0f}"
    if abs(value) >= 1e-6:
        return np.format_float_positional(round_figures(value) + 0.0, trim="-")
    return f"{value + 0.0:.3g}"


def round_figures(value: float) -> float:
    """To three significant figures.

    >>> large(round_figures(12346.0)), money(round_figures(-987.6e3), "£")
    ('12,300', '-£988,000')
    """
    return float(f"{value:.3g}")


def about(value: float) -> str:
    return large(round_figures(value))


def join_words(words: Sequence[str], joiner: str = "and") -> str:
    """
    >>> join_words(["a", "b", "c"]), join_words(["a"])
    ('a, b and c', 'a')
    """
    return f"{', '.join(words[:-1])} {joiner} {words[-1]}" if len(words) > 1 else "".join(words)


def precise(value: float) -> str:
    """Six significant figures, for totals that differ only a little.

    >>> precise(12.94371), precise(4643048.2)
    ('12.9437', '4,643,048')
    """
    return f"{value:,.6g}" if abs(value) < 1e5 else number(value)


def large(value: float, short: bool = False) -> str:
    """
    >>> large(2.1963e9), large(2.1963e9, short=True), large(20061.9)
    ('2.2 billion', '2.2bn', '20,062')
    """
    for size, word, letters in _SCALES:
        if math.isfinite(value) and abs(value) >= size * 0.9995:
            return f"{value / size:.3g}{letters if short else word}"
    return number(value)


def money(value: float, currency: str) -> str:
    """
    >>> money(-2.5e6, "A$"), money(300, "EUR")
    ('-A$2.5 million', 'EUR 300')
    """
    return ("-" if value < 0 else "") + currency + " " * currency[-1:].isalpha() + large(abs(value))


def percent(share: float) -> str:
    """Never rounds a share that is not 0 or 1 to 0% or 100%.

    >>> percent(0.9996), percent(0.5), percent(0.035)
    ('>99.9%', '50%', '3.5%')
    """
    if not math.isfinite(share):
        return "–"
    if 0 < share < 0.0005 or 0.9995 <= share < 1 - 1e-12:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{round(100 * share, 1) + 0.0:,g}%"


def chance_words(share: float) -> str:
    """To a whole percent, but never rounded to certainty.

    >>> chance_words(0.724), chance_words(0.998), chance_words(0.0)
    ('72%', '>99%', '0%')
    """
    if 0.005 <= share < 0.995 or round(share, 9) in (0, 1):
        return f"{share:.0%}"
    return "<1%" if share < 0.5 else ">99%"


def exact(value: float) -> str:
    """An input as it was given."""
    return "" if math.isnan(value) else f"{value:,.10g}"


def cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | float | np.number):
        return number(float(value))
    return "" if value is None else str(value)


def lever_words(value: object) -> str:
    """A lever's value as a result's attributes hold it.

    >>> lever_words({"kind": "step", "values": {"2015": 9000, "2020": 4720}})
    '9,000 from 2015, 4,720 from 2020'
    """
    if not isinstance(value, dict):
        return cell(value)
    joiner = "from" if value["kind"] == "step" else "in"
    steps = ", ".join(f"{number(level)} {joiner} {float(year):g}" for year, level in value["values"].items())
    return steps + (f" until {value['until']:g}" if value.get("until") else "")


def label_name(name: str) -> str:
    """For a name that has no label of its own."""
    return name.replace("_", " ").replace("100000", "100,000")


def choose_plural(count: float, one: str, other: str) -> str:
    """One of two whole forms, as gettext's `ngettext` chooses. Either may hold `{count}`.

    >>> choose_plural(1200, "{count} PSA draw", "{count} PSA draws")
    '1,200 PSA draws'
    """
    return (one if count == 1 else other).format(count=f"{count:,}")


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit.strip()})" if unit.strip() else label


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def in_a_sentence(text: str) -> str:
    """Without its capital, unless that belongs to an abbreviation such as HIV."""
    return text[:1].lower() + text[1:] if text[1:2].islower() or text[1:2] == " " else text
