"""A plan as its controls hold it, in a planner's units, and as the library takes it."""

from collections.abc import Mapping
from decimal import ROUND_CEILING, Decimal
from typing import Any

import hcvecon as hv
from hcvecon.app.form import Form, format_number
from hcvecon.app.form_parsing import note_problem, parse_typed_amount, parse_typed_number
from hcvecon.app.project import Cells

PLAN, BEFORE = "plan", "before"  # the controls, and what they held until a button last set them
KEPT = [f"kept{i}" for i in range(1, 6)]
UNNAMED = "my plan"
STAGE_YEARS = {"scale_up": ("3", 1, 20), "hold": ("10", 0, 50)}  # the usual, the least and the most, in years


def select_cells(cells: Cells, prefix: str) -> dict[str, str]:
    found = {
        key.partition(".")[2]: text.strip() for key, text in cells.items() if key.startswith(f"{prefix}.")
    }
    return {key: text for key, text in found.items() if text}


def replace_cells(cells: Cells, prefix: str, part: Cells) -> dict[str, str]:
    """The changes that leave just this `part` under the prefix."""
    return {
        f"{prefix}.{key}": text
        for key, text in (dict.fromkeys(select_cells(cells, prefix), "") | dict(part)).items()
    }


def get_plan_name(part: Cells) -> str:
    return part.get("name", UNNAMED)


def parse_plan(part: Cells, form: Form, study: hv.Study, problems: dict[str, str]) -> dict[str, Any]:
    """As `QuickLook.compare` and a study's file take it. What is wrong is noted by its cell."""
    plan: dict[str, Any] = {"levels": {}, "afterwards": {}}
    for stage, lever in ((stage, lever) for stage in plan for lever in form.levers):
        if (key := f"{stage}.{lever}") in part:
            with note_problem(problems, f"{PLAN}.{key}"):
                plan[stage][lever] = _parse_level(part[key], study, lever)
    years = study.design.calendar
    last = int(years.horizon)
    usual = f"{min(years.target_year or last, last):.0f}"
    for key, (text, least, most) in (STAGE_YEARS | {"year": (usual, int(years.start_year), last)}).items():
        text = part.get(key, text)
        if text.isdecimal() and least <= int(text) <= most:
            plan[key] = int(text)
        else:
            problems[f"{PLAN}.{key}"] = f"Give a whole number from {least} to {most}."
    if plan.get("hold") == 0 and plan["afterwards"]:
        problems[f"{PLAN}.hold"] = (
            "Some levels are set for these years. Clear those, or give them some years."
        )
    if get_plan_name(part) in [*form.strategies, "as now"]:
        problems[f"{PLAN}.name"] = "The study has a strategy of this name. Choose another."
    return plan


def _parse_level(text: str, study: hv.Study, name: str) -> float:
    lever = study.model.levers[name]
    scaled = bool(lever.unit_in_hundredths)
    level = parse_typed_number(text, percent=True) if scaled else parse_typed_amount(text, "")
    if level < lever.least:
        raise hv.InputError(f"It cannot be below {format_number(lever.least, scaled)}.")
    if level > lever.most:
        raise hv.InputError(f"It cannot be above {format_number(lever.most, scaled)}.")
    return level


def format_plan(plan: Mapping[str, Any], name: str, study: hv.Study) -> dict[str, str]:
    """The controls for a plan that was found."""
    levels = {
        f"{stage}.{lever}": format_number(
            _round_up(level), bool(study.model.levers[lever].unit_in_hundredths)
        )
        for stage in ("levels", "afterwards")
        for lever, level in plan[stage].items()
    }
    return {"name": name, **levels, **{key: f"{plan[key]:.0f}" for key in ("scale_up", "year", "hold")}}


def _round_up(level: float) -> float:
    """To four figures or a whole number. Up, so that a level which goes back to today's is not a cut."""
    exact = Decimal(f"{level:.12g}")
    return float(exact.quantize(Decimal(1).scaleb(min(exact.adjusted() - 3, 0)), ROUND_CEILING))


def parse_plans(
    cells: Cells, form: Form, study: hv.Study
) -> tuple[dict[str, dict[str, Any]], dict[str, str]]:
    """By name, the plan in the controls and then each other one that is kept; and the problems by cell."""
    problems: dict[str, str] = {}
    own = select_cells(cells, PLAN)
    plans = {get_plan_name(own): parse_plan(own, form, study, problems)}
    for slot in KEPT:
        if (part := select_cells(cells, slot)) and part != own | {"name": get_plan_name(own)}:
            wrong: dict[str, str] = {}
            name = f"{get_plan_name(part)} (kept)" if get_plan_name(part) in plans else get_plan_name(part)
            plans[name] = parse_plan(part, form, study, wrong)
            if wrong:
                problems[slot] = "This plan no longer fits the study. Put it in the controls to see why."
    return plans, problems


def keep_plan(cells: Cells) -> dict[str, str]:
    """The changes that keep the plan in the controls, under a name that no other kept plan has."""
    own, kept = select_cells(cells, PLAN), {slot: select_cells(cells, slot) for slot in KEPT}
    own["name"] = get_plan_name(own)
    if own in kept.values():
        return {}
    if not (free := [slot for slot, part in kept.items() if not part]):
        raise hv.InputError(f"{len(KEPT)} plans are kept already. Remove one first.")
    taken = [part.get("name") for part in kept.values()]
    names = [own["name"], *(f"{own['name']} {number}" for number in range(2, len(KEPT) + 2))]
    own["name"] = next(name for name in names if name not in taken)
    return {f"{PLAN}.name": own["name"], **replace_cells(cells, free[0], own)}
