"""The learning agent. Importing this package alone does not load torch."""
