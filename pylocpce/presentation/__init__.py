"""Tables, plots and sentences that several analyses share."""
