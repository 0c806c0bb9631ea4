"""Our values for the figures in a national study's published.csv.

Each key says what to work out, so a study can be set beside any figure without new code:

    OUTCOME in YEAR                     shares are in percent
    OUTCOME fall from YEAR to YEAR      in percent
    OUTCOME total from YEAR to YEAR     for a yearly number
    OUTCOME averted from YEAR to YEAR   the same, by the courses given and continued, against none

", untreated" after a key takes away all courses, past and future. ", as of YEAR" fits only to what
was observed before that year, and to the courses given. The figure is the median of the draws.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np
import xarray as xr

from hcvecon.parameters.schedule import Schedule
from hcvecon.study.contract.evidence import Analyses

DRAWS = 200
_KEY = re.compile(
    r"(?P<outcome>\w+) (?:in (?P<year>[\d.]+)|"
    r"(?P<kind>fall|total|averted) from (?P<first>[\d.]+) to (?P<last>[\d.]+))"
    r"(?P<untreated>, untreated)?(?:, as of (?P<as_of>[\d.]+))?(?P<end> low| high)?"
)
_QUANTILES = {None: 0.5, " low": 0.025, " high": 0.975}
_STEP = 0.25  # years


class NationalFigures(Mapping[str, float]):
    """Worked out as they are asked for. There is no end to the keys, so none are listed."""

    def __init__(self, analyses: Analyses) -> None:
        self.analyses, self._run = analyses, cache(self._simulated)

    def __iter__(self) -> Iterator[str]:
        return iter(())

    def __len__(self) -> int:
        return 0

    def __getitem__(self, key: str) -> float:
        if not (asked := _KEY.fullmatch(key)) or asked["outcome"] not in self._run(asked["as_of"], False):
            raise KeyError(key)

        def series(untreated: bool) -> xr.DataArray:
            found = self._run(asked["as_of"], untreated)[asked["outcome"]].isel(strategy=0)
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
            drawn = self._run(as_of, False)["parameters"].to_pandas()
            analyses = analyses.with_draws(drawn[[name for name in drawn if not name.endswith("_now")]])
            analyses = analyses.replace(courses_given=Schedule({calendar.baseline: 0}, "step"))
        elif as_of:
            table = analyses.observations
            analyses = analyses.with_observations(
                table.assign(use=np.where(table["year"] < float(as_of), table["use"], "check"))
            )
        times = np.arange(calendar.baseline, calendar.target + 1 + _STEP, _STEP)
        # Lazily, which also keeps these variants' disagreements with the observations out of the log.
        result = analyses.simulate({"as now": {}}, draws=DRAWS, by=[], times=times, lazy=True)
        return result[[*result["outcome"].values, "parameters"]].compute()
