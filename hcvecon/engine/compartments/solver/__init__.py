"""Compiles a declared model and steps it through time, or finds its equilibrium."""
