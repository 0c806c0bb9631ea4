"""Markov cohorts: people who move between states once a cycle, with given probabilities."""
