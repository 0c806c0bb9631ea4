"""Each screen of the app: what is on it, and what keeps that up to date."""
