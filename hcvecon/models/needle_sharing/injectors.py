"""The people in whom both viruses spread: how they come and go, their syringes, and their risk."""

from collections.abc import Mapping, Sequence

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import (
    Expression,
    Where,
    by,
    lever,
    maximum,
    minimum,
    parameter,
    people,
    share,
)
from hcvecon.models.needle_sharing.sharing import (
    FREQUENCIES,
    frequency_shares,
    risk_per_injection,
    uses_per_syringe,
)
from hcvecon.parameters.schedule import Schedule
from hcvecon.study.contract.setting import ModelSetting

UNINFECTED = "uninfected"
CURRENT, FORMER = {"injecting": "current"}, {"injecting": "former"}
_INJECTIONS = by("frequency", {label: parameter(f"injections_{name}") for name, label in FREQUENCIES.items()})
_CENTURIES = 1000  # beyond any horizon


def among_injectors(stages: Mapping[str, Sequence[str]], exclude: Sequence[Where] = ()) -> Compartments:
    """These stages for current injectors at each frequency, and for former injectors."""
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


def distributed() -> Expression:
    """Syringes a year that programmes give out and pay for."""
    return lever("syringes") * lever("scale")


def share_of_injections(group: Where) -> Expression:
    return share(people(_INJECTIONS, **group), people(_INJECTIONS, **CURRENT))


def shared_uses(setting: ModelSetting) -> Expression:
    """Uses of each shared syringe. Other outlets keep up some supply however little programmes give out."""
    remaining = parameter("syringes_remaining") * setting.schedules["syringes_distributed"]
    injections = people(_INJECTIONS, **CURRENT)
    return uses_per_syringe(parameter, injections, maximum(distributed(), remaining))[1]


def force_of_infection(setting: ModelSetting, virus: str, infected: Sequence[str]) -> Expression:
    """Infections a year per uninfected injector. Groups form in proportion to how often people inject."""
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
