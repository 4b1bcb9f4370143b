"""The studies that benchmarks/validate.py runs."""
