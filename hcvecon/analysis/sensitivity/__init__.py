"""One-way and two-way analysis."""
