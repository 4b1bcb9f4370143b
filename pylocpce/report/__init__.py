"""The standard set of analyses, as an HTML page, a table and a terminal summary."""
