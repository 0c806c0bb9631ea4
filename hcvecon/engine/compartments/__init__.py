"""Declares a compartmental model: its diagram and the formulas of its rates."""
