"""Saved fits: the file format, and the record of how a fit was made."""
