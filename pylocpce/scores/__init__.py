"""The principal score: laws of M given X and Z, and the copulas that join them."""
