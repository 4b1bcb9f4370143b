"""Several trials: do their effects on the outcome follow those on the marker?"""
