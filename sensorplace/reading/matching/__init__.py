"""Which segment a row means: by ID, by position, or as the user corrected it."""
