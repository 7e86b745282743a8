"""What a column's cells say: numbers, dates, times, IDs and places."""
