"""Files in, a city out. An ambiguous file is refused, and nothing is dropped silently."""
