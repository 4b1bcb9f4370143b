"""A module or folder for each question: its arguments, computation and result."""
