"""Work for a city without counts."""
