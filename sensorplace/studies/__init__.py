"""Experiments on a city whose counts are known."""
