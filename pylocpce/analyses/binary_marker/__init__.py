"""Principal effects in the four strata of a binary marker."""
