"""The planning app: one more front end, beside the command line. Its results come from public functions."""
