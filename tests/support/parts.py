"""Stand-ins with which one part of a run is tested alone."""


def events_of(driver, message):
    """As a session reads one message."""
    return driver.apart(lambda part: driver.parse(driver.offer.decode(part)), message)


class Arrivals(list):
    """Listens to a socket."""

    is_ending = False

    def on_arrival(self):
        pass

    def receive(self, payload, binary=False):
        self.append((2 if binary else 1, payload))

    def on_close(self, reason, code):
        self.append((8, code))
