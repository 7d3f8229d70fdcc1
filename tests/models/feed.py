"""Frames for a capture, with the clock that they will arrive by."""

from tests.support.captures import MS, On, Pause


class Feed:
    def __init__(self):
        self.frames = []
        self.now = MS  # when the latest frame arrives, in milliseconds

    def add(self, *frames):
        self.frames += frames
        self.now += 10 * len(frames)

    def pause(self, millis):
        self.frames.append(Pause(millis / 1000))
        self.now += millis

    def on(self, connection):
        self.add(On(connection))


def millis(text):
    """From `--time epoch`."""
    return int(text.replace(".", "")) // 1000
