"""What a new study of a country asks for, and the steps that bring an older one to today's model."""

from copy import deepcopy

from hcvecon.models.national.levers import COSTS, PLAN_RULES, SERVICES
from hcvecon.models.national.population import FIRST_AGES
from hcvecon.study.contract.template import Migration, Prompt, StudyParts, Template, migrated_row

_WHO = "WHO's hepatitis country profile, or its Global Health Observatory"
_SURVEY = (
    "Write 0.054 or 5.4%. Add the survey's year (2021.5 is mid-2021), its ages such as 18+, and lower and "
    "upper or sample_size."
)
_EACH_YEAR = "Add the year, and copy the row for each further year."
# These are for 2022: numbers of people at its end, which is the first day of 2023.
_FROM_WHO = [
    Prompt(
        "infected",
        f"{_WHO}: people with chronic infection at the end of 2022.",
        "Give at least this, or a survey.",
        2023,
    ),
    Prompt("incidence", f"{_WHO}: new infections in 2022.", year=2022.5),
    Prompt("liver_deaths", f"{_WHO}: deaths in 2022.", year=2022.5),
    Prompt(
        "diagnosed",
        f"{_WHO}: people diagnosed. If the figure includes those already treated, change the outcome to "
        "ever_diagnosed.",
        year=2023,
    ),
    Prompt(
        "treatments",
        f"{_WHO}: people treated by the end of 2022.",
        "Also list the courses year by year in courses_given, from your programme's register; if you have "
        "only this total, spread it evenly.",
        2015,
        2023,
    ),
]
_FROM_THE_COUNTRY = [
    Prompt("diagnoses", "Your programme's register: people newly diagnosed in one year.", _EACH_YEAR),
    Prompt(
        "tests",
        "Your laboratories: antibody tests in one year, leaving out blood donors. With the diagnoses, this "
        "shows how well today's testing is aimed.",
        _EACH_YEAR,
    ),
    Prompt("infected_share", "A national survey: the share with HCV RNA.", _SURVEY),
    Prompt("antibody_share", "A national survey: the share with antibodies.", _SURVEY),
    Prompt(
        "prevalence",
        "A survey of people who inject drugs: the share with HCV RNA.",
        "Add its year and error.",
    ),
    Prompt(
        "injectors",
        "Your drugs agency, or UNODC: people who now inject drugs.",
        "Add the year and any range.",
    ),
]

TEMPLATE = Template(
    "country",
    settings={"plan": PLAN_RULES, "local": list(dict.fromkeys(cost.value for cost in COSTS))},
    first_ages=FIRST_AGES,
    prompts=[*(each._replace(from_who=True) for each in _FROM_WHO), *_FROM_THE_COUNTRY],
    optional_inputs=("total_population", "prison_entries", "output_per_person"),
    later_inputs=[name for service in SERVICES.values() for name in service.later_inputs],
    advice={
        "observations": "The table says where each figure is found. Start with it, and with courses_given.",
        "tables": "The demography is from the UN's World Population Prospects 2024 (CC BY 3.0 IGO).",
    },
)


def _update_to_format_3(study: StudyParts, template: StudyParts) -> None:
    """Of what format 2 wrote into every country's study, only what still stands so is replaced."""
    own, new = study.settings, template.settings
    if (study.rows["clearance"].value, study.rows["clearance"].status) == (0.26, "borrowed"):
        study.rows["clearance"] = template.rows["clearance"]
    own |= {name: new[name] for name in ("options", "metropolis_steps", "tiers")}
    own["targets"] = new["targets"] | own.get("targets", {})
    if (absolute := own["targets"]["absolute"]).get("description", "").endswith("per 100 injectors)"):
        absolute["description"] = absolute["description"].replace("injectors", "people who inject drugs")
    # A lever that the study left out of its plans stays out.
    levers = own.get("plan", {}).get("levers") or new["plan"]["levers"]
    gained = ("screening_older", "screening_younger", "prison_tests")
    own["plan"] = new["plan"] | {"levers": levers | {name: new["plan"]["levers"][name] for name in gained}}
    for strategy in (strategies := deepcopy(own.get("strategies", {}))).values():
        strategy.get("plan", {}).pop("draws", None)
    if strategies == {
        "as now": {},
        "plan for the targets": {"plan": {"reach": "both", "until": "target"}},
        "today's spending used best": {"plan": {"budget": "now", "until": "target"}},
    }:
        own["strategies"] = new["strategies"]
    if own.get("reported_targets") == ["incidence", "mortality", "absolute", "services"]:
        own["reported_targets"] = new["reported_targets"]
    for name in ("methods", "limits"):
        kept = [each for each in own.get(name, []) if not each.startswith(_REWRITTEN_SINCE_FORMAT_2)]
        own[name] = list(dict.fromkeys([*kept, *new[name]]))


_REWRITTEN_SINCE_FORMAT_2 = (
    "The model is fitted afresh",
    "Tests fall on adults at random",
    "The priors of the fit are",
    "Needle programmes and opioid substitution are credited",
)
_ADDED_IN_FORMAT_3 = [
    ("test_targeting", 1.0, "ratio", "How much likelier routine tests are to reach the infected"),
    ("outreach", 0.0, "ratio", "Extra testing of people who inject drugs through outreach"),
    ("injector_survey_error", 0.0, "ratio", "Error of a survey of people who inject drugs beyond sampling"),
    ("household_survey_error", 0.0, "ratio", "Error of a survey of households beyond sampling"),
    ("programme_courses", 0.00002, "per year", "Courses for each adult that bring full outreach"),
    ("screening_age", 40.0, "years", "Once-only screening counts adults as older from this age"),
    ("screening_coverage", 0.9, "share", "Once-only screening stops at this share of its adults"),
    ("prison_entries", 0.0, "people a year", "Entries to prison"),
    ("prison_injecting", 0.25, "share", "People entering prison who inject drugs"),
    ("output_per_person", 0.0, "currency per year", "Output of each person aged 15 to 64"),
    ("work_lost", 0.0504, "share", "Work lost through infection"),
    ("work_lost_after_cure", 0.53, "share", "The part of that loss that a cure leaves"),
    ("most_screening_older", 0.0, "per year", "The limit of a plan: older adults screened"),
    ("most_screening_younger", 0.0, "per year", "The limit of a plan: younger adults screened"),
    ("most_prison_tests", 0.0, "share", "The limit of a plan: people entering prison who are tested"),
]
MIGRATIONS = [
    Migration(
        3,
        [migrated_row(*row) for row in _ADDED_IN_FORMAT_3],
        _update_to_format_3,
        "This study has the fit and plans of an earlier version, and still gives its old numbers. The fit "
        "has since improved: the old one trusted surveys too much, and its forecasts ran high. The new one "
        "comes with once-only screening and plans in stages.",
    )
]
