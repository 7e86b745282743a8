"""The planners' page. It collects inputs, calls what the commands call, and shows the result."""
