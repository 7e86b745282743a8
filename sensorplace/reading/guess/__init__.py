"""Fills in the settings that the user left open."""
