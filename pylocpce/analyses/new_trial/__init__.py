"""A new trial: its effect on the outcome, predicted from its markers."""
