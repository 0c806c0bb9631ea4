"""Targets in a reader's words."""

from hcvecon.report.words.names import target_words

__all__ = ["target_words"]
