"""The estimating equation, the estimators that solve it, bandwidth and support."""
