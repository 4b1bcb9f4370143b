"""Looking for mistakes in a table that no type shows."""
