"""The kinds of marker, of outcome and of sampling that a trial can have."""
