"""From a file, or another library's table, to a DataFrame."""
