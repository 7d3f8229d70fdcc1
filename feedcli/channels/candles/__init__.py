"""The parts of the kline channel."""
