"""The parts of the book channel."""
