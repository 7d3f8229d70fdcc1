"""Records as lines: JSON, CSV and plain rows."""
