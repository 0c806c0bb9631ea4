"""Everything in a study but its parameter table: the contents of study.toml."""

import copy
import operator
from collections.abc import Mapping
from contextlib import suppress
from functools import reduce
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    model_validator,
)

from hcvecon.errors import Problems, TableCell, place_of, unknown
from hcvecon.parameters.schedule import Schedule

STUDY_FORMAT = 3
Number = Annotated[float, Field(strict=True)]
Year = Annotated[float, Field(strict=True, ge=-1000, le=3000)]
Rate = Annotated[float, Field(strict=True, ge=0, lt=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="wrap")
    @classmethod
    def _suggest(cls, given: Any, validate: Any) -> Any:
        """Put the nearest valid name in the error for a misspelt one."""
        try:
            return validate(given)
        except ValidationError as error:
            faults: list[Any] = error.errors()
            for fault in faults:
                if fault["type"] == "extra_forbidden":
                    hint = unknown("setting", fault["loc"][-1], cls.model_fields)
                    fault.update(type="value_error", ctx={"error": hint})
            raise ValidationError.from_exception_data(error.title, faults) from None


class Curve(Section):
    """A schedule, as a study file writes it."""

    kind: Literal["step", "linear"]
    values: Annotated[dict[float, Number], Field(min_length=1)]
    until: Year | None = None
    today: Number | None = None

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.values, self.kind, self.until, today=self.today)


def _kind_of(value: Any) -> str:
    if isinstance(value, dict | Curve):
        return "(schedule)"
    return "(text)" if isinstance(value, str) else "(number)"


LeverValue = Annotated[
    Annotated[Number, Tag("(number)")] | Annotated[Curve, Tag("(schedule)")],
    Discriminator(lambda value: _kind_of(value).replace("text", "number")),
]
Change = Annotated[
    Annotated[Number, Tag("(number)")] | Annotated[Curve, Tag("(schedule)")] | Annotated[str, Tag("(text)")],
    Discriminator(_kind_of),
]


def _either(word: str) -> BeforeValidator:
    """One plain error for a setting that takes a number or one word."""

    def check(value: Any) -> Any:
        if value != word and (isinstance(value, bool) or not isinstance(value, int | float)):
            raise ValueError(f"It must be a number or {word!r}, not {value!r}.")
        return value

    return BeforeValidator(check)


class Years(Section):
    burn_in_year: Year | None = None
    calibration_year: Year | None = None
    baseline_year: Year | None = None
    start_year: Year
    target_year: Year | None = None
    horizon: Year


class Economics(Section):
    currency: str = ""
    price_year: int | None = None
    threshold: Annotated[float, Field(strict=True, ge=0)] | None = None
    discount: Rate = 0.03
    health_discount: Rate | None = None
    compounding: Literal["continuous", "yearly"] = "continuous"
    perspective: str = "health system"
    effect: Literal["qaly", "daly"] = "qaly"  # what the threshold is the price of

    @property
    def health_rate(self) -> float:
        return self.discount if self.health_discount is None else self.health_discount


class NamedTarget(Section):
    """One outcome with a fall or a level, or `all_of` several other targets at once."""

    outcome: str | None = None
    year: Year | None = None
    fall: Number | None = None
    level: Number | None = None
    at_least: Number | None = None
    all_of: list[str] = []
    description: str = ""  # in a reader's words, if the report's own would be too long
    leaves_out: str = ""  # what else the real target asks for, which the model cannot judge
    levers: dict[str, LeverValue] = {}  # held at these values during the search
    lever: str | None = None  # the lever to search, if not the study's usual one


class Search(Section):
    lever: str = "courses"
    allocation: dict[str, Annotated[list[Number], Field(min_length=1)]] = {}
    targets: list[str] = []  # those that a run searches in every draw
    sizing: Literal["point estimate", "per draw"] = "point estimate"


class TopUp(Section):
    """Strategy `of` plus, for the first `years`, the least that keeps `event` as rare as under `match`."""

    of: str
    match: str
    event: str
    years: Annotated[float, Field(strict=True, gt=0)]


class PlanSpec(Section):
    """A request for a plan: the best mix of levers for a target, a budget or the best value.

    Or a plan in stages at given `levels`, which it keeps through `year`, and at those for `afterwards` then.
    """

    reach: str | None = None  # from `best_plan`, which checks its own arguments, it may also be Targets
    chance: Number = 0.8
    budget: Change | None = None  # the text is "now", for today's spending
    wtp: Annotated[Number | Literal["threshold"], _either("threshold")] | None = None
    scale_up: Annotated[int, Field(strict=True, ge=0, le=50)] | None = None
    hold: Annotated[int, Field(strict=True, ge=0, le=100)] | None = None
    levers: list[str] | None = None
    until: Annotated[Year | Literal["target"], _either("target")] | None = None
    draws: Annotated[int, Field(ge=1, le=100_000)] = 200
    levels: dict[str, Number] | None = None
    afterwards: dict[str, Number] = {}
    year: Year | None = None

    @property
    def in_stages(self) -> bool:
        """If not, each lever jumps to one level, and the study's rules for plans do not apply."""
        shaped = any(each is not None for each in (self.scale_up, self.hold, self.wtp, self.levels))
        return shaped or isinstance(self.budget, Curve)


class LeverRange(Section):
    least: Annotated[Number | Literal["now"], _either("now")] | None = None
    most: Number | None = None
    once: bool = False  # a campaign, which keeps one pace until it is finished


class Offer(Section):
    """Sizes the `lever` for courses to those that would be taken in the busiest year.

    While a plan pays for more of the levers that it is `fed_by`, `least_spare` more are on offer than are
    taken, so that nobody waits. Never are over `most_spare` more, nor over `most_share` of today's `outcome`.
    """

    lever: str
    fed_by: list[str] = []
    least_spare: Annotated[float, Field(strict=True, ge=0)] = 0.25
    most_spare: Annotated[float, Field(strict=True, ge=0)] = 0.75
    outcome: str | None = None
    most_share: Annotated[float, Field(strict=True, gt=0)] = 1


class Planning(Section):
    """All but `levers` are rules for plans in stages."""

    levers: dict[str, LeverRange] = {}  # those that a plan may move
    never_cut: list[str] = []
    deaths: str | None = None  # the event that no plan may add to, and by which a late start is judged
    offer: Offer | None = None


class Strategy(Section):
    """Lever values; or sized to `reach` a target, perhaps with a `chance`; or a `plan` of several levers.

    Or a `top_up` of another; or to `carry_on` as before. A `counterfactual` takes a service away in order
    to measure it, and is never recommended.
    """

    levers: dict[str, LeverValue] = {}
    reach: str | None = None
    top_up: TopUp | None = None
    carry_on: bool = False
    chance: Number | None = None
    plan: PlanSpec | None = None
    counterfactual: bool | None = None  # if not said, a report judges by what the strategy does

    def fixed_levers(self, history: Mapping[str, Schedule], start: float) -> dict[str, Any]:
        """The levers that it sets without any search."""
        carried = {lever: past.at(start) for lever, past in history.items() if self.carry_on}
        return carried | with_schedules(self.levers)


class Correlation(Section):
    between: tuple[str, str]
    rank: Number


class StudyDesign(Section):
    format: int = STUDY_FORMAT
    model: str
    title: str = ""
    question: str = ""  # opens the report
    source: str = ""
    methods: list[str] = []
    limits: list[str] = []
    warnings: list[str] = []  # found on reading the study, and repeated in its report
    differences: list[str] = []  # the known ones from published figures, out of published.csv
    by: list[str] = []  # the stratifications that a run keeps in its PSA
    local: list[str] = []  # the parameters that someone in another setting must supply
    fitting: Literal["per draw", "point estimate"] = "per draw"  # the second leaves out the fit's uncertainty
    metropolis_steps: Annotated[int, Field(strict=True, ge=0, le=1000)] = 0  # after each draw's search
    calendar: Years
    economics: Economics = Economics()
    options: dict[str, str] = {}
    schedules: dict[str, Curve] = {}
    history: dict[str, Curve] = {}
    search: Search = Search()
    plan: Planning = Planning()
    reported_targets: list[str] = []  # whose chances a report gives, if not those that are searched
    tiers: list[str] = []  # targets that are steps on the way, the lowest first
    targets: dict[str, NamedTarget] = {}
    strategies: dict[str, Strategy] = {}
    cases: dict[str, dict[str, Change]] = {}
    correlations: list[Correlation] = []


def parse_design(given: dict[str, Any], problems: Problems | None = None) -> StudyDesign:
    """Check names and types, and report every fault with its place.

    With `problems`, faults are noted there and the faulty settings left out, so that checking can go on.
    """
    try:
        return StudyDesign.model_validate(given)
    except ValidationError as error:
        noted, rest = Problems() if problems is None else problems, copy.deepcopy(given)
        for fault in error.errors():
            keys = [part for part in fault["loc"] if not str(part).startswith(("(", "["))]
            setting = ".".join(map(str, keys))
            noted.add(place_of(setting, TableCell("settings", column=setting)), _in_words(fault))
            with suppress(KeyError, IndexError, TypeError):
                del reduce(operator.getitem, keys[:-1], rest)[keys[-1]]  # type: ignore[arg-type]
        with suppress(ValidationError):
            if problems is not None:
                return StudyDesign.model_validate(rest)
        noted.raise_any()
        raise


def _in_words(fault: Any) -> str:
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    if fault["type"] == "missing":
        return "This setting is missing."
    wanted = fault["msg"].replace("Input should", "It must").split(" or instance of")[0]
    hint = " 3% is written 0.03." if "discount" in str(fault["loc"][-1]) else ""
    return f"{wanted}, not {fault['input']!r}.{hint}"


def as_written(value: Any) -> Any:
    """A schedule in the form that a study file has it; anything else as it is."""
    if isinstance(value, Schedule):
        ending = {key: x for key, x in (("until", value.until), ("today", value.today)) if x is not None}
        return {"kind": value.kind, "values": dict(zip(value.years, value.values, strict=True)), **ending}
    return value.item() if getattr(value, "shape", None) == () else value


def with_schedules(values: dict[str, Any]) -> dict[str, Any]:
    """The same values with each schedule as a Schedule."""
    return {name: value.schedule if isinstance(value, Curve) else value for name, value in values.items()}
