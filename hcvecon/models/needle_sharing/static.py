"""The appendix's figures, from equations 1 to 3 alone: all PWID alike, and nothing calibrated."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.influence import prcc
from hcvecon.errors import InputError
from hcvecon.models.needle_sharing import sharing
from hcvecon.models.needle_sharing.sharing import VIRUSES
from hcvecon.parameters.sampling import Draws
from hcvecon.study.contract.evidence import Analyses, TableOrFigure

DRAWS = 1000  # as in the appendix; they cost next to nothing
_INFECTIONS, _QUARTILES = "Infections a year", ("Lower quartile", "Upper quartile")
_UNFITTED = "It uses the assumed behaviour as it stands, without calibration."


@dataclass(frozen=True)
class SharingEquations:
    """Draws of the inputs, with the syringes a year as the calibration year begins."""

    draws: Draws
    syringes: float
    capped: bool

    @staticmethod
    def of(analyses: Analyses, draws: int | None, seed: int = 1) -> "SharingEquations":
        setting = analyses.setting
        syringes = setting.schedules["syringes_distributed"].at(setting.calendar.calibration - 1e-9)
        return SharingEquations(
            analyses.sample(draws, seed), syringes, setting.options["contamination"] == "capped"
        )

    def uses(self, syringes: float | np.ndarray | None = None) -> np.ndarray:
        value = self.draws.__getitem__
        injections = value("injectors") * sharing.mean_injections(value)
        return sharing.uses_per_syringe(value, injections, self.syringes if syringes is None else syringes)[1]

    def incidence(self, virus: str, uses: np.ndarray | None = None, **changes: np.ndarray) -> np.ndarray:
        value = {**self.draws, **changes}.__getitem__
        return sharing.incidence(value, virus, self.uses() if uses is None else uses, self.capped)

    def ratio(self, virus: str, years: np.ndarray) -> np.ndarray:
        return sharing.reproduction_ratio(self.draws.__getitem__, virus, self.uses(), years, self.capped)

    def threshold(self, virus: str) -> np.ndarray:
        return sharing.threshold_years(self.draws.__getitem__, virus, self.uses(), self.capped)


def static_exhibits(analyses: Analyses, draws: int, seed: int) -> list[TableOrFigure]:
    try:
        sampled = SharingEquations.of(analyses, max(draws, DRAWS), seed)
    except InputError:  # a table of supplied draws may be no longer than the PSA
        sampled = SharingEquations.of(analyses, draws, seed)
    point = SharingEquations.of(analyses, None)
    return [_reproduction(sampled), _sharing_and_reuse(point), _supply(sampled, point), *_influence(sampled)]


def _spread(x: str, y: str, along: np.ndarray, values: dict[str, np.ndarray]) -> pd.DataFrame:
    """Each virus's median and quartiles, from values along (x, draw)."""
    tables = []
    for virus, each in values.items():
        summary = dict(zip((y, *_QUARTILES), np.quantile(each, [0.5, 0.25, 0.75], axis=1), strict=True))
        tables.append(pd.DataFrame({"Virus": VIRUSES[virus], x: along, **summary}))
    return pd.concat(tables, ignore_index=True)


def _reproduction(static: SharingEquations) -> TableOrFigure:
    years, x, y = np.arange(21.0), "Years of injecting after infection", "Infections caused by one sharer"
    table = _spread(x, y, years, {virus: static.ratio(virus, years[:, None]) for virus in VIRUSES})
    needed = " and ".join(
        f"{np.median(static.threshold(v)):.1f} years for {name}" for v, name in VIRUSES.items()
    )
    caption = (
        f"Medians and quartiles of {static.draws.size:,} draws. Above the dashed line an epidemic sustains "
        f"itself among sharers, which takes {needed}. {_UNFITTED}"
    )
    return TableOrFigure(
        "Reproduction ratio", caption, table, "lines", x, y, "Virus", band=_QUARTILES, level=1
    )


def _sharing_and_reuse(point: SharingEquations) -> TableOrFigure:
    shared, uses = (each.ravel() for each in np.meshgrid(np.linspace(0, 1, 21), np.linspace(1, 6, 21)))
    x, y = "A sharer's injections that are shared (%)", "Uses of a shared syringe"
    tables = [
        pd.DataFrame({"Virus": name, x: 100 * shared, y: uses}).assign(
            **{_INFECTIONS: point.incidence(virus, uses, injections_shared=shared)}
        )
        for virus, name in VIRUSES.items()
    ]
    caption = (
        f"At the point estimate, which has {point.draws['injections_shared'][0]:.0%} shared and "
        f"{point.uses()[0]:.1f} uses. {_UNFITTED}"
    )
    table = pd.concat(tables, ignore_index=True)
    return TableOrFigure(
        "Incidence against sharing and reuse", caption, table, "contour", x, y, _INFECTIONS, "Virus"
    )


def _supply(static: SharingEquations, point: SharingEquations) -> TableOrFigure:
    syringes, x = static.syringes * np.linspace(0.25, 3, 56), "Syringes a year"
    uses = static.uses(syringes[:, None])
    table = _spread(x, _INFECTIONS, syringes, {virus: static.incidence(virus, uses) for virus in VIRUSES})
    reported = [
        (name, static.syringes, *sorted(point.draws[f"{v}_infections_{end}"][0] for end in ("first", "last")))
        for v, name in VIRUSES.items()
    ]
    caption = (
        f"Medians and quartiles of {static.draws.size:,} draws. The curve levels off where no syringe is "
        f"used twice. The bar stands at the actual supply and spans the infections reported. {_UNFITTED}"
    )
    marks = pd.DataFrame(reported, columns=["Virus", x, *_QUARTILES])
    title = "Incidence against syringes"
    return TableOrFigure(
        title, caption, table, "lines", x, _INFECTIONS, panel="Virus", band=_QUARTILES, marks=marks
    )


def rank_correlations(static: SharingEquations, virus: str) -> pd.Series:
    """The partial rank correlation of incidence with each term of equation 1 that varies."""
    draws = static.draws
    terms = {
        "people who inject drugs": draws["injectors"],
        "injections a year": sharing.mean_injections(draws.__getitem__),
        "share who share": draws["sharers"],
        "injections shared": draws["injections_shared"],
        "uses of a shared syringe": static.uses(),
        "group size": draws["group_size"],
        "cleaning": draws["cleaning"],
        "efficacy of cleaning": draws[f"{virus}_cleaning_efficacy"],
        "risk per contaminated injection": draws[f"{virus}_transmission"],
        "prevalence": draws[f"{virus}_prevalence"],
    }
    inputs = xr.DataArray(list(terms.values()), {"parameter": list(terms), "draw": draws.numbers})
    return prcc(xr.DataArray(static.incidence(virus), {"draw": draws.numbers}), inputs)["prcc"]


def _influence(static: SharingEquations) -> list[TableOrFigure]:
    y, tables = "Partial rank correlation with incidence", []
    caption = f"Each term of the incidence equation that varies, over {static.draws.size:,} draws."
    for virus, name in VIRUSES.items():
        try:
            found = rank_correlations(static, virus)
            tables.append(pd.DataFrame({"Virus": name, "Input": found.index, y: found.to_numpy()}))
        except InputError as error:
            caption += f" There are none for {name}: {error}"
    title = "What incidence depends on"
    if not tables:
        return [TableOrFigure(title, caption, pd.DataFrame({"Input": []}))]
    return [TableOrFigure(title, caption, pd.concat(tables, ignore_index=True), "bars", "Input", y, "Virus")]
