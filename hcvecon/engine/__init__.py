"""Declares compartmental models and integrates them. Knows no hepatitis."""
