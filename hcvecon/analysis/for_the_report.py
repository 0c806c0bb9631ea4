"""Moved; the importers that remain are about to follow."""

# ruff: noqa: F401
from types import SimpleNamespace
from typing import Any

from hcvecon.analysis.evaluation import PROBE, PROBED
from hcvecon.analysis.evaluation import cases_and_probes as list_cases
from hcvecon.analysis.evaluation import collect_findings as supplement_of
from hcvecon.analysis.sensitivity.one_way import run_cases


def cases_and_probes(study: Any) -> Any:
    return SimpleNamespace(run=lambda _: run_cases(study, list_cases(study)))
