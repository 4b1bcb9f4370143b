"""Fitting the propensity, the outcome model and the law of M into plain arrays."""
