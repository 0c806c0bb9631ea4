"""The evidence and the appendix of a report, a file for each subject."""
