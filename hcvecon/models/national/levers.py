"""What a planner sets in the national model. A lever that is not set stays as it is now.

Reaching the last people costs more than reaching the first, so searches and plans stop at a ceiling, which
is the parameter most_NAME.
"""

from functools import partial
from operator import itemgetter

import numpy as np

from hcvecon.parameters.sampling import Draws
from hcvecon.study.contract.model import Lever


def _for_each(people: str, name: str, draws: Draws) -> np.ndarray:
    return np.round(draws[name] * draws[people])


_number = partial(Lever, carries_on=True)
_rate = partial(_number, step=0.001)
_share = partial(_rate, "share", most=1)

LEVERS = {
    "courses": _number(
        "courses a year",
        ceiling=partial(_for_each, "total_population", "most_courses"),
        description="treatment on offer",
        cost="treatment",
    ),
    "general_tests": _number(
        "tests a year",
        "general_tests_now",
        ceiling=partial(_for_each, "total_population", "most_general_tests"),
        description="general testing",
        cost="general testing",
    ),
    "injector_tests": _rate(
        "tests a person a year",
        "injector_tests_now",
        ceiling=itemgetter("most_injector_tests"),
        description="testing of people who inject",
        cost="testing injectors",
    ),
    "recall": _rate(
        "returns a year per lost patient",
        "recall_now",
        ceiling=itemgetter("most_recall"),
        description="tracing of lost patients",
        cost="tracing",
    ),
    "linkage": _share(
        "linkage_now",
        ceiling=itemgetter("most_linkage"),
        description="positive tests linked to care",
        cost="linkage",
    ),
    "nsp_coverage": _share(
        "nsp_now",
        ceiling=itemgetter("most_nsp_coverage"),
        description="injectors on needle programmes",
        cost="needle programmes",
    ),
    "ost_coverage": _share(
        "ost_now",
        ceiling=itemgetter("most_ost_coverage"),
        description="injectors on opioid substitution",
        cost="opioid substitution",
    ),
    "infection_control": _share(
        ceiling=itemgetter("most_infection_control"),
        description="cut in medical and everyday exposure",
        cost="infection control",
    ),
    **{
        f"screening_{group}": _number(
            "tests a year",
            ceiling=partial(_for_each, f"{group} adults", f"most_screening_{group}"),
            description=f"once-only screening of {group} adults",
            cost=f"screening {group} adults",
        )
        for group in ("older", "younger")
    },
    "prison_tests": _number(
        "tests a year",
        ceiling=partial(_for_each, "prison_entries", "most_prison_tests"),
        description="testing on entry to prison",
        cost="testing in prison",
    ),
}
