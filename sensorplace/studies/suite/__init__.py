"""A fixed benchmark, which comes with the scores of the built-in strategies."""
