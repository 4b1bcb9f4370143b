"""Turning the columns of each role into numbers."""
