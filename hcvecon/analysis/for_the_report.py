"""Moved; the importers that remain are about to follow."""

# ruff: noqa: F401
from hcvecon.analysis.evaluation import PROBE, PROBED, cases_and_probes
from hcvecon.analysis.evaluation import collect_findings as supplement_of
