"""Checks that guess at a mistake in the user's table.

Each is a function that changes nothing. It gives a warning with a code if the table
may be right, and raises a `DataError` if no result could be. `screening.screen` runs
those that need a finished study. tests/data/test_quiet_on_clean_trials.py finds the
codes in this folder, and shows that clean trials draw none.
"""
