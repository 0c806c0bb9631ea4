"""Turns an amount in the unit that a parameter table gives into the unit that the model takes."""

import re
from dataclasses import dataclass, replace

from hcvecon.errors import InputError
from hcvecon.files.reading.cells import key_of
from hcvecon.files.reading.units import Unit, is_a_person, read_unit, times_a_year
from hcvecon.parameters.distributions import Distribution

# Words beside a currency that would change the amount, in a form that is not understood.
_UNCLEAR = re.compile(
    r"(?i)\b\d|month|week|quarter|annual|mensu|monat|\b(?:cents?|pence|mil|p[mw]|days?|bi|semi|half|twice)\b"
)
_COURSE = r"(?:.* )?(?:course|treatment|regimen|therapy)(?: .*)?"


@dataclass(frozen=True)
class Conversion:
    """A `power` of ten, which a number may repeat as in "40k", and the `periods` in one of the model's."""

    power: int = 0
    periods: float = 1.0

    @property
    def factor(self) -> float:
        return 10.0**self.power * self.periods


def conversion(name: str, written: str, own: str) -> Conversion:
    """Money may be in any currency, scale and period. Other units must be the model's, but for a scale."""
    if not written or written == own:
        return Conversion()
    refusal = InputError(f"The model takes {name} in {own!r}, not {written!r}. Convert the value.")
    unit, wanted = read_unit(written), read_unit(own)
    if not own.startswith("currency"):
        if key_of(written) == key_of(own) and "%" not in written:
            return Conversion()
        # A scale may stand alone, as "thousands" or "%" do. A lone "m" is more likely months.
        fits = own in ("probability", "share") if unit.power < 0 else re.fullmatch(r"[\w' ,]{3,}", written)
        alone = fits and unit == Unit(unit.power)
        if unit.power and (alone or (key_of(unit.rest), unit.per) == (key_of(wanted.rest), wanted.per)):
            return Conversion(unit.power - wanted.power)
        raise refusal
    if unit.power < 0 or _UNCLEAR.search(unit.rest):
        raise refusal
    (times, things), (own_times, own_things) = _divisors(unit), _divisors(wanted)
    if len(times) > len(own_times) or any(not _same_thing(each, own_things, own_times) for each in things):
        raise refusal
    return Conversion(unit.power - wanted.power, times[0] / own_times[0] if times else 1.0)


def _divisors(unit: Unit) -> tuple[list[float], list[str]]:
    """The periods that an amount is for, as times a year, and the other things."""
    periods = {per: times_a_year(per) for per in unit.per}
    things = [per for per, times in periods.items() if times is None and not is_a_person(per)]
    return [times for times in periods.values() if times], things


def _same_thing(thing: str, own_things: list[str], own_times: list[float]) -> bool:
    if any(re.fullmatch(_COURSE, own) for own in own_things):
        return bool(re.fullmatch(_COURSE, thing)) and not re.match(r"[\d,]+ |(?:day|week|month)", thing)
    if re.search(r"\b\d|cycle|thousand|million|hundred|year|month|week|day", thing):
        return False
    # A model that names no thing counts events or people, and the user's word for one is as good as any.
    return any(own.rstrip("s") in thing for own in own_things) or not (
        own_things or (own_times and _is_event(thing))
    )


def _is_event(thing: str) -> bool:
    return bool(
        re.search(r"course|visit|episode|event|test|dose|admission|pack|bottle|pill|tablet|session", thing)
    )


def rescaled(given: Distribution, factor: float) -> Distribution:
    """The distribution of `factor` times a quantity that has this one."""
    if factor == 1:
        return given
    if given.family in ("beta", "dirichlet"):  # of a share from 0 to 1, however the value is written
        if given.alpha is not None:
            return given
    elif given.beta is not None:
        given = replace(given, beta=given.beta / factor)
    amounts = {name: getattr(given, name) for name in ("sd", "lower_95", "upper_95", "min", "max", "scale")}
    return replace(given, **{name: x * factor for name, x in amounts.items() if isinstance(x, float | int)})  # type: ignore[arg-type]
