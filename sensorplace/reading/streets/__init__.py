"""Segments and their road attributes."""
