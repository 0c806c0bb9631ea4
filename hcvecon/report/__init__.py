"""The report: a result gives findings, which give words and plots, which go to page, terminal and Word."""
