"""`serve`: a local server."""

import time
from queue import SimpleQueue
from typing import Annotated

from feedcli import signals
from feedcli.cli import values
from feedcli.cli.console import Console
from feedcli.cli.options import FormatOptions, Text, Texts, option, whole_option
from feedcli.drivers.registry import recognise
from feedcli.errors import UsageError
from feedcli.simulator.faults import FAULTS

DEFAULT_PORT = 8765
MARKET = "Simulated market"


def serve(
    host: Annotated[str, option("Address", "--host", "Where to listen; 127.0.0.1 unless set.", "HOST")] = "127.0.0.1",
    port: Annotated[
        int, whole_option("Address", "--port", f"{DEFAULT_PORT} unless set; 0 picks one.", 0, 65535)
    ] = DEFAULT_PORT,
    seed: Annotated[int, whole_option(MARKET, "--seed", "The same seed gives the same market and faults.", None)] = 0,
    rate: Annotated[Text, option(MARKET, "--rate", "Market events a second for each pair; 30.", "N")] = None,
    fault: Annotated[
        Texts, option(MARKET, "--fault", f"One of {', '.join(FAULTS)}; repeatable.", "NAME", FAULTS)
    ] = None,
    replay: Annotated[Text, option("Capture", "--replay", "Play this capture in place of the market.", "FILE")] = None,
    speed: Annotated[str, option("Capture", "--speed", "Its pace: 2 is twice as fast, max is unpaced.", "X")] = "1",
) -> None:
    """A local server: the three core protocols on a simulated market, or a capture.

    \b
    Examples:
      feedcli serve
      feedcli serve --port 0 --seed 7 --fault gap --fault drop
      feedcli serve --replay capture.jsonl.gz --speed 10
    """
    faults = [values.choice(name, FAULTS, "--fault") for text in fault or () for name in text.split(",")]
    news: SimpleQueue[str] = SimpleQueue()  # from the server's threads
    with Console(FormatOptions(), is_lossless=False).closing() as console:
        if replay is None:
            from feedcli.simulator.server import DEFAULT_RATE, PATHS, Simulator

            pace = float(values.amount(rate, "--rate")) if rate else DEFAULT_RATE
            address = Simulator(host, port, seed=seed, rate=pace, faults=faults, log=news.put).start().address
            greeting = f"Serving a simulated market on {address}\n"
            for path, protocol in PATHS.items():
                console.notices.write(f"  {address + path:<42} {protocol}, simulated\n")
        else:
            if faults or rate or replay == "-":
                cause = "a capture is played from a file, as it is"
                raise UsageError(cause, "Leave out --fault and --rate, and name a file.")
            from feedcli.simulator.player import Player

            player = Player(replay, host, port, values.speed(speed) or float("inf"), news.put, _terminator_of)
            greeting = f"Playing a capture on {player.start().address}\n"
        print(greeting, end="", flush=True)
        with signals.deferred():
            while True:
                signals.check()
                while not news.empty():
                    console.notices.say(news.get())
                console.notices.flush()
                time.sleep(0.05)


def _terminator_of(message: bytes) -> str:
    driver = next(iter(recognise(message)), None)
    return driver.offer.terminator if driver else ""
