"""Several markers, arms and subgroups at once."""
