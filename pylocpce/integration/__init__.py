"""The integrals over strata. Start at `windows.py`, which all other files serve."""
