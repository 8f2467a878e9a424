"""The report of each study, in the module of its name."""
