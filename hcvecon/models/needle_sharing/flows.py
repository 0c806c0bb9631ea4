"""The compartments and flows: hepatitis C crossed with HIV, among people who inject drugs or once did."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import (
    Expression,
    Where,
    annual_rate,
    by,
    flow_total,
    lever,
    maximum,
    minimum,
    parameter,
    people,
    share,
)
from hcvecon.engine.compartments.product import product
from hcvecon.models.needle_sharing.sharing import (
    FREQUENCIES,
    frequency_shares,
    risk_per_injection,
    secondary_infections,
    uses_per_syringe,
)
from hcvecon.parameters.schedule import Schedule
from hcvecon.study.contract.setting import ModelSetting

UNINFECTED = "uninfected"
CURRENT, FORMER = {"injecting": "current"}, {"injecting": "former"}
_INJECTIONS = by("frequency", {label: parameter(f"injections_{name}") for name, label in FREQUENCIES.items()})
_CENTURIES = 1000  # beyond any horizon

FIBROSIS = ["F0", "F1", "F2", "F3", "F4"]
TREATED = {stage: f"{stage} treated" for stage in ["acute", *FIBROSIS]}
LIVER_DISEASE = ["liver failure", "HCC", "transplant"]  # nobody injects in these
INFECTED = [*TREATED, *TREATED.values(), *LIVER_DISEASE]
MONTHS_A_YEAR, WEEKS_A_YEAR = 12, 52

# By the ending of their parameters' names.
BANDS = {"over_500": "CD4 >500", "350_500": "CD4 350-500", "200_350": "CD4 200-350", "under_200": "CD4 <200"}
THERAPY = ["untreated", "first line", "failed", "second line"]
SUPPRESSED, UNSUPPRESSED = ["first line", "second line"], ["untreated", "failed"]

INFECTION = {"hcv": "infection", "hiv": "HIV infection"}  # each virus's event
INCIDENCE = {"hcv": "incidence", "hiv": "hiv_incidence"}  # and its output


def stratify_by_injecting(stages: Mapping[str, Sequence[str]], exclude: Sequence[Where] = ()) -> Compartments:
    """These stages for current PWID at each frequency, and for former PWID."""
    strata = {"injecting": ["current", "former"], "frequency": list(FREQUENCIES.values())}
    return Compartments(stages, strata, collapse=[(FORMER, ["frequency"])], exclude=exclude)


def add_demography(model: Compartments) -> Compartments:
    """Entry, changes of frequency, cessation and deaths from other causes, whatever the model's diseases."""
    newcomer = dict.fromkeys(model.stage_axes, UNINFECTED)
    for name, part in frequency_shares(parameter).items():
        frequency = {"frequency": FREQUENCIES[name]}
        # Entry does not replace deaths: a strategy would then gain QALYs by letting people die.
        model.entry("entry", newcomer | frequency, parameter("new_injectors") * part, "entry")
        others = [label for label in FREQUENCIES.values() if label != FREQUENCIES[name]]
        model.flow(
            "change of frequency", {"frequency": others}, frequency, parameter("frequency_changes") * part
        )
    model.flow("cessation", CURRENT, FORMER, 1 / parameter("injecting_years"))
    death = by("injecting", {who: parameter(f"death_{who}") for who in ("current", "former")})
    model.flow("other death", {}, None, death, "other death")
    return model


def count_syringes() -> Expression:
    """Syringes a year that programmes give out and pay for."""
    return lever("syringes") * lever("scale")


def share_of_injections(group: Where) -> Expression:
    return share(people(_INJECTIONS, **group), people(_INJECTIONS, **CURRENT))


def shared_uses(setting: ModelSetting) -> Expression:
    """Uses of each shared syringe. Other outlets keep up some supply however little programmes give out."""
    remaining = parameter("syringes_remaining") * setting.schedules["syringes_distributed"]
    injections = people(_INJECTIONS, **CURRENT)
    return uses_per_syringe(parameter, injections, maximum(count_syringes(), remaining))[1]


def force_of_infection(setting: ModelSetting, virus: str, infected: Sequence[str]) -> Expression:
    """Infections a year per uninfected PWID. Groups form in proportion to how often people inject."""
    prevalence = share(people(_INJECTIONS, **{virus: infected}, **CURRENT), people(_INJECTIONS, **CURRENT))
    capped = setting.options["contamination"] == "capped"
    risk = risk_per_injection(parameter, virus, prevalence, shared_uses(setting), capped)
    return _INJECTIONS * (risk * _adjustment(setting, virus))


def _adjustment(setting: ModelSetting, virus: str) -> Expression:
    """The calibrated factor on equation 1: a line between the two reported years, and level after."""
    first = setting.calendar.calibration
    elapsed = Schedule({first: 0, first + _CENTURIES: _CENTURIES}, "linear")
    progress = minimum(elapsed / (parameter("last_reported_year") - first), 1)
    return (1 - progress) * parameter(f"{virus}_adjustment_first") + progress * parameter(
        f"{virus}_adjustment_last"
    )


def treated_or_not(*stages: str) -> list[str]:
    return [*stages, *(TREATED[stage] for stage in stages)]


def fibrosis_rate(suffix: str = "") -> Expression:
    """By stage, from the parameters f0_to_f1 … with this suffix."""
    rates = {stage: parameter(f"{stage}_to_{worse}{suffix}".lower()) for stage, worse in pairwise(FIBROSIS)}
    return by("hcv", {label: rate for stage, rate in rates.items() for label in treated_or_not(stage)})


def declare_hepatitis(setting: ModelSetting) -> Compartments:
    model = stratify_by_injecting(
        {"hcv": [UNINFECTED, *INFECTED]}, exclude=[{"hcv": LIVER_DISEASE, **CURRENT}]
    )
    force = force_of_infection(setting, "hcv", INFECTED)
    model.flow("infection", {"hcv": UNINFECTED, **CURRENT}, "acute", force, "infection")
    acute_ends, clearance = MONTHS_A_YEAR / parameter("acute_months"), parameter("clearance")
    model.flow("clearance", "acute", UNINFECTED, acute_ends * clearance)
    for acute, chronic in zip(treated_or_not("acute"), treated_or_not("F0"), strict=True):
        model.flow("chronic infection", acute, chronic, acute_ends * (1 - clearance))
    for stage, worse in pairwise(FIBROSIS):
        model.flow("fibrosis", stage, worse, fibrosis_rate())
        model.flow("fibrosis", TREATED[stage], TREATED[worse], fibrosis_rate())
    _add_treatment(model)
    _add_liver_disease(model)

    chronic_pwid = people(hcv=treated_or_not(*FIBROSIS), injecting="current")
    words = "chronic hepatitis C among people who inject drugs"
    model.output("prevalence", share(chronic_pwid, people(injecting="current")), "share", words)
    model.output("incidence", flow_total("infection"), "infections a year", "new hepatitis C infections")
    return model


def _add_treatment(model: Compartments) -> None:
    for stage, treated in TREATED.items():
        kind = "acute" if stage == "acute" else "chronic"
        ends, cure = WEEKS_A_YEAR / parameter(f"treatment_weeks_{kind}"), parameter(f"svr_{kind}")
        model.flow("treatment", stage, treated, parameter(f"treatment_rate_{kind}"), "treatment")
        model.flow("cure", treated, UNINFECTED, ends * cure, "cure")
        model.flow("no cure", treated, stage, ends * (1 - cure))


def _add_liver_disease(model: Compartments) -> None:
    def rate(name: str) -> Expression:
        return annual_rate(parameter(name))

    model.flow("liver failure", "F4", {"hcv": "liver failure", **FORMER}, rate("f4_to_dc"), "decompensation")
    model.flow("liver cancer", "F4", {"hcv": "HCC", **FORMER}, rate("f4_to_hcc"), "liver cancer")
    model.flow("liver cancer", "liver failure", "HCC", rate("dc_to_hcc"), "liver cancer")
    # There is one state after a transplant, so the first year's extra deaths happen at the operation.
    early = maximum(1 - (1 - parameter("lt1_to_death")) / (1 - parameter("lt2_to_death")), 0)
    for stage, name in (("liver failure", "dc"), ("HCC", "hcc")):
        transplant = rate(f"{name}_to_transplant")
        model.flow("transplant", stage, "transplant", transplant * (1 - early), "transplant")
        model.flow("transplant", stage, None, transplant * early, ["transplant", "liver death"])
        model.flow("liver death", stage, None, rate(f"{name}_to_death"), "liver death")
    model.flow("liver death", "transplant", None, rate("lt2_to_death"), "liver death")


def state(band: str, therapy: str) -> str:
    return f"{BANDS[band]} {therapy}"


def states(bands: Iterable[str] = tuple(BANDS), therapy: Iterable[str] = tuple(THERAPY)) -> list[str]:
    return [state(band, each) for each in therapy for band in bands]


def declare_hiv(setting: ModelSetting) -> Compartments:
    model = stratify_by_injecting({"hiv": [UNINFECTED, *states()]})
    force = force_of_infection(setting, "hiv", states())
    model.flow("HIV infection", {"hiv": UNINFECTED, **CURRENT}, states()[0], force, "HIV infection")
    for band, lower in pairwise(BANDS):
        for therapy in UNSUPPRESSED:
            model.flow(
                "CD4 fall", state(band, therapy), state(lower, therapy), 1 / parameter(f"years_{band}")
            )
        for therapy in SUPPRESSED:
            rise = 1 / parameter(f"years_to_rise_{lower}")
            model.flow("CD4 rise", state(lower, therapy), state(band, therapy), rise)
    for band in BANDS:
        untreated, first, failed, second = states([band])
        model.flow("first line", untreated, first, parameter(f"therapy_rate_{band}"))
        model.flow("therapy failure", first, failed, parameter("first_line_failure"))
        model.flow("second line", failed, second, parameter("second_line_rate"))
        model.flow("therapy failure", second, failed, parameter("second_line_failure"))
        death = parameter(f"hiv_death_{band}")
        model.flow("HIV death", [untreated, failed], None, death, "HIV death")
        model.flow("HIV death", [first, second], None, death * parameter("hiv_death_on_therapy"), "HIV death")
    model.output("hiv_incidence", flow_total("HIV infection"), "infections a year", "new HIV infections")
    return model


def declare(setting: ModelSetting) -> Compartments:
    on_therapy_below_350 = states(["200_350", "under_200"], THERAPY[1:])
    model = product(
        declare_hepatitis(setting),
        declare_hiv(setting),
        exclude=[{"hcv": list(TREATED.values()), "hiv": on_therapy_below_350}],
        # HIV takes its course regardless, so it is the hepatitis treatment that stops.
        instead={"hcv": {treated: stage for stage, treated in TREATED.items()}},
        rates=[("fibrosis", {"hiv": states()}, fibrosis_rate("_with_hiv"))],
    )
    add_demography(model)
    for frequency in FREQUENCIES.values():
        group = {**CURRENT, "frequency": frequency}
        for virus, event in INFECTION.items():
            each = secondary_infections(parameter, virus, setting.options["condoms"] == "counted")
            model.count(f"secondary {event}", each * flow_total(event, **group), group)
        model.count("syringe", count_syringes() * share_of_injections(group), group)

    pwid = people(injecting="current")
    with_hiv = share(people(hiv=states(), injecting="current"), pwid)
    model.output("liver_deaths", flow_total("liver death"), "deaths a year", "liver-related deaths")
    model.output("hiv_prevalence", with_hiv, "share", "HIV among people who inject drugs")
    model.output("current_injectors", pwid, "people", "people who inject drugs")
    model.output("shared_uses", shared_uses(setting), "injections", "uses of each shared syringe")
    return model
