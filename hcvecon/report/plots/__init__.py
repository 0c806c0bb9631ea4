"""The plots of the report, most of which `hcvecon.plot` also offers."""
