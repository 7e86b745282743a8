"""Tables of features, by segment, by time or by both."""
