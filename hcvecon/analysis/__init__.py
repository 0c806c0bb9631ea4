"""Studies, simulation, target search, sensitivity and validation."""
