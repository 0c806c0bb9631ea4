"""Moved; the importers that remain are about to follow."""

# ruff: noqa: F401
from hcvecon.analysis.evaluation import RunFindings as Supplement
