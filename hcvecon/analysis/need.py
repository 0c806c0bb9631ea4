"""Moved; the importers that remain are about to follow."""

# ruff: noqa: F401
from hcvecon.analysis.targets import chance_of_reaching, need_summary
