"""The clinic's findings with any part replaced, for tests of the words."""

import re
from dataclasses import replace
from functools import cache

import clinic

from hcvecon.report.findings import findings_of

SEARCH = {"reach": "deaths", "chance_asked": 0.8, "budget": None, "until": None, "categories": []}
SEARCH |= {"reached": True, "chance": 0.9, "earliest_year": None, "binding": []}


@cache
def plain():
    found = findings_of(clinic.at_the_point())
    return replace(found, cautions=replace(found.cautions, cut_short=False))


def made_up(design=(), **parts):
    """The clinic's findings, with a part replaced, or with some of its fields if they come as a dict."""
    found = plain()
    parts = {k: replace(getattr(found, k), **x) if isinstance(x, dict) else x for k, x in parts.items()}
    found = replace(found, **parts)
    return replace(
        found, facts=replace(found.facts, design=found.facts.design.model_copy(update=dict(design)))
    )


def facts(design=(), **changes):
    return made_up(design, facts=changes).facts


def figures(text):
    return re.findall(r"-?£?\d[\d,.]*(?<![.,])%?", text)
