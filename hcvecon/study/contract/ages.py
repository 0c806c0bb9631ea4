"""Gives a model's outcomes for the ages that a survey covers, by weighting the age bands that those cut."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress

from hcvecon.engine.compartments.diagram import Compartments, Output, with_outputs
from hcvecon.engine.compartments.expressions import among, by
from hcvecon.errors import InputError, unknown

OLDEST_BAND = 20  # years over which a band such as 70+ is taken to be spread, if a survey cuts it

_PUBLISHED: dict[str, Callable[..., str]] = {
    "(?:≥|⩾|>=|=>|at least) ?N|N (?:and|or|&) (?:above|older|over|more|up)|N plus": lambda first: f"{first}+",
    "(?:>|over|above|older than) ?N": lambda last_left_out: f"{last_left_out + 1}+",
    "(?:<|under|below|younger than|less than) ?N": lambda end: f"0-{end - 1}",
    "(?:≤|⩽|<=|=<|up to) ?N|N (?:and|or|&) (?:under|younger|below|less)": lambda last: f"0-{last}",
    "N ?(?:-|–|to) ?(?:<|under) ?N": lambda first, end: f"{first}-{end - 1}",
}


def age_range(text: str) -> tuple[float, float]:
    """The first age, and the birthday that ends the range.

    >>> age_range("15-59"), age_range("18+")
    ((15, 60), (18, inf))
    """
    if found := re.fullmatch(r"(\d{1,3}) *(?:\+|and over|or over|and older)", text.strip()):
        return int(found[1]), math.inf
    found = re.fullmatch(r"(\d{1,3}) *(?:[-–—]|to) *(\d{1,3})", text.strip())
    if not found or int(found[1]) > int(found[2]):
        raise InputError(
            f"{text!r} is not a range of ages, such as 15-59 or 18+. "
            "If a spreadsheet turns the range into a date, write it as 1 to 14."
        )
    return int(found[1]), int(found[2]) + 1


def plain_ages(text: str) -> str:
    """A range of ages as it was published, in a form that `age_range` takes.

    >>> plain_ages("≥15"), plain_ages("<5 years"), plain_ages("aged 15-49 y"), plain_ages("1 to 14")
    ('15+', '0-4', '15-49', '1 to 14')
    """
    with suppress(InputError):
        age_range(text)
        return text
    words = re.sub(
        r"(?<![a-z])(?:age[sd]?|adults?|years?|yrs?|y|old|of|from)(?![a-z])\.?|[()]", " ", text.casefold()
    )
    words = " ".join(words.replace("−", "-").replace("‐", "-").replace("‑", "-").split())
    for form, ages in _PUBLISHED.items():
        if found := re.fullmatch(form.replace("N", r"(\d{1,3})"), words):
            words = ages(*(int(each) for each in found.groups() if each))
    try:
        age_range(words)
    except InputError:
        age_range(text)  # to refuse it as it was written
    return words


def series_name(outcome: str, ages: str) -> str:
    """What results call an outcome among some ages.

    >>> series_name("infected_share", "18+"), series_name("infected", "15-59"), series_name("infected", "")
    ('infected_share_18_plus', 'infected_15_to_59', 'infected')
    """
    if not ages:
        return outcome
    first, end = age_range(ages)
    return f"{outcome}_{first}_{'plus' if math.isinf(end) else f'to_{end - 1}'}"


def band_weights(bands: Sequence[str], ages: str) -> dict[str, float]:
    """The share of each band's years that lies within `ages`.

    >>> band_weights(["0-14", "15-29", "30+"], "18+")
    {'0-14': 0.0, '15-29': 0.8, '30+': 1.0}
    """
    (first, end), weights = age_range(ages), {}
    try:
        ranges = [age_range(band) for band in bands]
    except InputError:
        ranges = []
    if not ranges:
        raise InputError(
            "The model has no stratification `age` with labels such as 15-29, so leave ages blank."
        )
    for band, (low, high) in zip(bands, ranges, strict=True):
        high = low + OLDEST_BAND if math.isinf(high) else high
        weights[band] = max(0, min(high, end) - max(low, first)) / (high - low)
    if not any(weights.values()):
        raise InputError(f"The model has nobody aged {ages}; its bands are {', '.join(bands)}.")
    return weights


def with_age_groups(model: Compartments, groups: Sequence[tuple[str, str]]) -> Compartments:
    """The model with one more output for each (outcome, ages)."""
    if not groups:
        return model
    if ("ages", tuple(groups)) not in model.compiled:
        outputs = {}
        for outcome, ages in groups:
            if outcome not in model.outputs:
                raise unknown("outcome", outcome, model.outputs)
            whole, weight = model.outputs[outcome], by("age", band_weights(model.axes.get("age", ()), ages))
            outputs[series_name(outcome, ages)] = Output(
                among(whole.formula, weight), whole.units, f"{whole.long_name}, ages {ages}"
            )
        model.compiled["ages", tuple(groups)] = with_outputs(model, outputs)
    return model.compiled["ages", tuple(groups)]
