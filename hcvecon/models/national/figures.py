"""Our values for the figures in a national study's published.csv.

Each key says what to work out, so a study can be set beside any figure without new code:

    OUTCOME in YEAR                     shares are in percent
    OUTCOME fall from YEAR to YEAR      in percent
    OUTCOME total from YEAR to YEAR     for a yearly number
    OUTCOME averted from YEAR to YEAR   the same, by the courses given and continued, against none

", untreated" after a key takes away all courses, past and future. ", as of YEAR" fits only to what
was observed before that year, and to the courses given. The figure is the median of the draws.

", given LEVER=VALUE LEVER=VALUE from YEAR" runs that programme from that year, in place of what was really
done since. What is averted is then against carrying on as in that year, and there are four more figures:

    spending total from YEAR to YEAR    the programme's, gross and undiscounted
    productivity averted from YEAR to YEAR
    daly averted from YEAR to YEAR      these two are discounted
    payback in YEAR                     the year of breaking even with productivity, if it is by that YEAR
"""

import re
from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np
import xarray as xr

from hcvecon.economics.prices import SOCIETAL
from hcvecon.economics.record import read_record
from hcvecon.economics.returns import return_on_investment
from hcvecon.economics.valuation import evaluate
from hcvecon.models.national.outcomes import PRODUCTIVITY
from hcvecon.parameters.schedule import Schedule
from hcvecon.study.contract.evidence import Analyses, known_before

DRAWS = 200
_KEY = re.compile(
    r"(?P<outcome>\w+) (?:in (?P<year>[\d.]+)|"
    r"(?P<kind>fall|total|averted) from (?P<first>[\d.]+) to (?P<last>[\d.]+))"
    r"(?P<untreated>, untreated)?(?:, as of (?P<as_of>[\d.]+))?"
    r"(?:, given (?P<levers>(?:\w+=[\de.]+ )+)from (?P<since>\d+))?(?P<end> low| high)?"
)
_QUANTILES = {None: 0.5, " low": 0.025, " high": 0.975}
_STEP = 0.25  # years


class NationalFigures(Mapping[str, float]):
    """Worked out as they are asked for. There is no end to the keys, so none are listed."""

    def __init__(self, analyses: Analyses) -> None:
        self.analyses, self._run, self._given = analyses, cache(self._simulated), cache(self._programme)

    def __iter__(self) -> Iterator[str]:
        return iter(())

    def __len__(self) -> int:
        return 0

    def __getitem__(self, key: str) -> float:
        if not (asked := _KEY.fullmatch(key)):
            raise KeyError(key)
        if asked["levers"] and asked["outcome"] in _ECONOMIC:
            result, last = self._given(asked["levers"], float(asked["since"])), asked["year"] or asked["last"]
            figures = _ECONOMIC[asked["outcome"]](result, float(last))
            return float(np.quantile(figures, _QUANTILES[asked["end"]], method="inverted_cdf"))
        if asked["outcome"] not in self._run(asked["as_of"], False):
            raise KeyError(key)

        def series(without: bool) -> xr.DataArray:
            if asked["levers"]:
                run = self._given(asked["levers"], float(asked["since"])).isel(strategy=0 if without else 1)
            else:
                run = self._run(asked["as_of"], without).isel(strategy=0)
            found = run[asked["outcome"]]
            return found * (100 if found.attrs["units"] == "share" else 1)

        ours = series(bool(asked["untreated"]))
        if asked["year"]:
            values = ours.interp(time=float(asked["year"]))
        else:
            years = np.linspace(float(asked["first"]), float(asked["last"]), 200)
            period = (series(True) - ours if asked["kind"] == "averted" else ours).interp(time=years)
            values = (
                100 * (1 - period[:, -1] / period[:, 0])
                if asked["kind"] == "fall"
                else period.integrate("time")
            )
        return float(np.quantile(values, _QUANTILES[asked["end"]]))

    def _simulated(self, as_of: str | None, untreated: bool) -> xr.Dataset:
        analyses, calendar = self.analyses, self.analyses.setting.calendar
        if untreated:  # the same fitted draws, with neither treatment nor the campaigns that went with it
            analyses = self._as_fitted(as_of).replace(courses_given=Schedule({calendar.baseline: 0}, "step"))
        elif as_of:
            analyses = analyses.with_observations(
                known_before(analyses.observations, float(as_of), ["treatments"])
            )
        times = np.arange(calendar.baseline, calendar.target + 1 + _STEP, _STEP)
        # Lazily, which also keeps these variants' disagreements with the observations out of the log.
        result = analyses.simulate({"as now": {}}, draws=DRAWS, by=[], times=times, lazy=True)
        return result[[*result["outcome"].values, "parameters"]].compute()

    def _as_fitted(self, as_of: str | None) -> Analyses:
        drawn = self._run(as_of, False)["parameters"].to_pandas()
        return self.analyses.with_draws(drawn[[name for name in drawn if not name.endswith("_now")]])

    def _programme(self, levers: str, since: float) -> xr.Dataset:
        """Carrying on, and these levers, from an earlier start. The draws are as fitted to everything."""
        analyses, setting = self._as_fitted(None), self.analyses.setting
        given, seen = setting.history["courses"], analyses.observations
        earlier = {year: x for year, x in zip(given.years, given.values, strict=True) if year < since}
        analyses = analyses.with_observations(seen[seen["year"] <= since])
        analyses = analyses.replace(start_year=since, courses_given=Schedule(earlier, "step"))
        programme = {name: float(x) for name, x in (each.split("=") for each in levers.split())}
        times = np.arange(setting.calendar.baseline, setting.calendar.horizon + 1)
        strategies = {"carrying on": {}, "programme": programme}
        return analyses.simulate(strategies, draws=DRAWS, by=[], times=times, lazy=True).compute()


def _spending(result: xr.Dataset, last: float) -> np.ndarray:
    spent = evaluate(result, 0, horizon=last)["cost_by_category"].sel(category=read_record(result).programme)
    return spent.sum("category", skipna=False).values[1]


def _productivity(result: xr.Dataset, last: float) -> np.ndarray:
    lost = evaluate(result, horizon=last, perspective=SOCIETAL)["cost_by_category"].sel(category=PRODUCTIVITY)
    return lost.values[0] - lost.values[1]


def _dalys(result: xr.Dataset, last: float) -> np.ndarray:
    return np.subtract(*evaluate(result, horizon=last, effect="daly")["daly"].values)


def _payback(result: xr.Dataset, last: float) -> np.ndarray:
    return return_on_investment(result, horizon=last, perspective=SOCIETAL)["payback"].to_numpy()


_ECONOMIC = {"spending": _spending, "productivity": _productivity, "daly": _dalys, "payback": _payback}
