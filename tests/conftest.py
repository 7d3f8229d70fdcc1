import gc
import os
import runpy
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from feedcli.cli.main import run
from feedcli.drivers.registry import all_drivers
from tests.support.captures import write_capture
from tests.support.cli import Result, Running
from tests.support.exchanges import NOWHERE
from tests.support.peers import Peers
from tests.support.server import Server

GUARD = Path(__file__).parent / "support" / "guard"
SHARED = Path(__file__).parents[2] / "shared"

runpy.run_path(str(GUARD / "sitecustomize.py"))
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def isolated(request, monkeypatch, tmp_path_factory):
    """None of the user's settings reach a test, and a test that tried to leave loopback fails."""
    home, is_live = tmp_path_factory.mktemp("home"), request.node.get_closest_marker("live")
    for name in list(os.environ):
        is_network_setting = name.lower().endswith("_proxy") or name.startswith("SSL_CERT")
        if (
            name.startswith("FEEDCLI_")
            or name in ("NO_COLOR", "COLUMNS", "LINES")
            or (is_network_setting and not is_live)
        ):
            monkeypatch.delenv(name)
    for name in ("HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(home))
    for name in ("PYTHONDONTWRITEBYTECODE", "PYTHONUNBUFFERED", "PYTHONIOENCODING"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PYTHONPATH", str(GUARD))
    monkeypatch.setenv("FEEDCLI_TEST_ESCAPES", str(home / "escapes"))
    monkeypatch.setenv("FEEDCLI_TEST_LIVE", "1" if is_live else "")
    yield
    assert not (home / "escapes").exists(), f"tried to reach {(home / 'escapes').read_text()}"


@pytest.fixture
def shared():
    if not (SHARED / "captures").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the real captures are not in ../shared/captures")
    return SHARED


@pytest.fixture
def here(capfd):
    """Like `feedcli`, but in this process, which is quicker where no socket or signal is involved."""

    def call(command, *more, code=0):
        exit_code = run([*command.split(), *map(str, more)])
        gc.collect()  # its files close with it, and the next run would freeze it for good
        result = Result(exit_code, *capfd.readouterr())
        assert code in (None, result.code), result.err
        return result

    return call


@pytest.fixture
def replay(here, tmp_path):
    """Runs a command on frames, as a capture of a venue."""

    def call(command, venue, *frames, code=0):
        return here(command, "--replay", write_capture(tmp_path / "frames.jsonl", venue, *frames), code=code)

    return call


@pytest.fixture
def server():
    """Starts scripted servers."""
    started = []

    def start(*arguments, **options):
        started.append(Server(*arguments, **options))
        return started[-1]

    yield start
    for each in started:
        each.stop()


@pytest.fixture
def peer():
    """Starts servers of the websockets library."""
    yield (started := Peers()).start
    for each in started:
        each.shutdown()


@pytest.fixture
def serve():
    """Starts `feedcli serve`. Its address is in `url`."""
    started = []

    def start(options="", *more):
        started.append(running := Running(f"serve --port 0 {options}", *more))
        running.url = running.line().split()[-1]
        return running

    yield start
    for each in started:
        each.__exit__()


@pytest.fixture
def exchanges(server, tmp_path, monkeypatch):
    """Every exchange on loopback, by a config file. Those that a test does not set up cannot be reached."""

    def set_up(extra="", **scripts):
        servers = {name.replace("_", "-"): server(each[0], http=each[1]) for name, each in scripts.items()}
        places = {each.offer.name: NOWHERE for each in all_drivers() if each.offer.url}
        places |= {name: f"127.0.0.1:{each.port}" for name, each in servers.items()}
        tables = (f'[venues.{name}]\nurl = "ws://{at}"\nrest_url = "http://{at}"\n' for name, at in places.items())
        (path := tmp_path / "config.toml").write_text(extra + "".join(tables))
        monkeypatch.setenv("FEEDCLI_CONFIG", str(path))
        return servers

    return set_up


@pytest.fixture
def capture(shared):
    return lambda name: shared / "captures" / f"{name}.jsonl.gz"


@pytest.fixture(scope="module")
def outputs():
    return {}
