"""Parameter tables, distributions, seeded draws and schedules."""
