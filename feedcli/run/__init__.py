"""Drivers at work, live or replayed: the only place that knows both the network and the channels."""
