"""From a DataFrame and the roles of its columns to a checked, numeric `Study`."""
