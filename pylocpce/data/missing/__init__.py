"""Keeping the patients whose values are missing."""
