"""Captures: writing format 1, and reading it or whatever else people keep frames in."""
