"""The first page of a report, which a minister can act on."""
