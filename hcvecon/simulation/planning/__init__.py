"""Chooses a mix of levers under uncertainty: the cheapest that reaches a target, or the best for a budget."""
