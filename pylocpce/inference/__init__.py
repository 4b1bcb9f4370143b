"""Sampling error: influence functions, the bootstrap, intervals and bands."""
