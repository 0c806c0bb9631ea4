"""The two measures of health, and the words and sign that go with each."""

from dataclasses import dataclass

import xarray as xr

from hcvecon.errors import unknown


@dataclass(frozen=True)
class Effect:
    """QALYs are gained and DALYs are averted. Times `sign`, more of either is better."""

    name: str
    sign: int
    unit: str
    long_name: str
    per: str  # what a threshold or an ICER is the price of
    gained: str
    increment: str  # the column that holds the health gained over another strategy
    increment_heading: str
    dearer: str  # the verdicts on which an ICER is a ratio
    cheaper: str

    def health(self, outcomes: xr.Dataset) -> xr.DataArray:
        """The effect with the sign on which more is better."""
        return self.sign * outcomes[self.name]


QALY = Effect(
    name="qaly",
    sign=1,
    unit="QALYs",
    long_name="quality-adjusted life years",
    per="QALY",
    gained="QALYs gained",
    increment="incremental_qaly",
    increment_heading="Extra QALYs",
    dearer="more QALYs, dearer",
    cheaper="fewer QALYs, cheaper",
)
DALY = Effect(
    name="daly",
    sign=-1,
    unit="DALYs",
    long_name="disability-adjusted life years",
    per="DALY averted",
    gained="DALYs averted",
    increment="dalys_averted",
    increment_heading="DALYs averted",
    dearer="fewer DALYs, dearer",
    cheaper="more DALYs, cheaper",
)


def effect_named(name: str) -> Effect:
    """
    >>> effect_named("DALYs").per
    'DALY averted'
    """
    for effect in (QALY, DALY):
        if str(name).casefold() in (effect.name, effect.unit.casefold()):
            return effect
    raise unknown("effect", name, ["qaly", "daly"])


def effect_of(outcomes: xr.Dataset) -> Effect:
    """The measure that these outcomes hold. A run's archive may hold both, and then says which leads."""
    held = [effect for effect in (QALY, DALY) if effect.name in outcomes]
    return held[0] if len(held) == 1 else effect_named(outcomes.attrs.get("effect", "qaly"))
