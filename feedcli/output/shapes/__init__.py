"""Sorts the messages of an unknown feed into kinds, for `raw --summary`. It knows no venue."""
