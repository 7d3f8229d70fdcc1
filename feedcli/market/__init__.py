"""What every part speaks of: numbers, times, pairs, the book, events and records."""
