"""Sound inputs to start from: those of our tests, a few written here, and real traffic where it is at hand."""

import bz2
import gzip
import io
import json
import lzma
import os
import subprocess
import sys
import zipfile
import zlib
from collections import defaultdict
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from feedcli.capture.compression import zstd_library
from feedcli.drivers.registry import VENUES, driver_for, same_protocol
from tests.support.captures import text_of, write_capture
from tests.support.server import BINARY, CONTINUATION, PING, TEXT, frame
from tests.tools.fuzz import written

ROOT = Path(__file__).parents[3]
REAL = ROOT.parent / "shared" / "captures"
TESTS = "logs log_books timed_logs reading replay_files records sheets config symbols funding candles"

PAIRS = """BTC/USD btcusd bybit:BTC-USD all:ETH/USDT BTC-PERP BTC/USDT:USDT BTCUSDT.P kPEPE okx:BTC-USD-SWAP tBTCUSD
    PF_XBTUSD BTC-27DEC30-50000-C spot.btc_usd @107 xyz:GOLD KRW-BTC GOLD(XAUT)/USDT $DEGEN/USD BTC/USD,ETH/USD"""
TIMES = """17:30|2027-01-15 08:00:00.5|2h ago|in 1h30m|yesterday 5pm|1800000000.25|1800000000000|15 Jan 2027 8am UTC+2
|20270115T080000Z|Fri, 15 Jan 2027 08:00:00 +0100|03/04/2027|monday|500ms|1.5 hours|1M|5m|0.5|2x|1e-8"""
ZONES = ["UTC", "local", "Europe/Berlin", "-09:30"]


def gathered(cache, random):
    if not cache.exists():
        _harvest(cache)
    seeds = defaultdict(list)
    for name, texts in json.loads(cache.read_text()).items():
        seeds[name] = [each.encode("latin-1") for each in texts]
    seeds["pair"] = [each.encode() for each in PAIRS.split()]
    seeds["time"] = [f"{random.choice(ZONES)}\n{each.strip()}".encode() for each in TIMES.split("|")]
    seeds["views"] = list(written.scenes())
    seeds["frames"] = _frames(b'{"price":"1.5"}' * 10)
    seeds["compressed"] = [packed for form in ("capture", "pasted") for packed in _packed(seeds[form][0])]
    seeds["listing"] += [f"{name}\n{text_of(answer)}".encode() for name, answer in written.LISTINGS.items()]
    with TemporaryDirectory() as folder:
        for venue, frames in written.sessions():
            seeds[venue].append(write_capture(Path(folder, "capture"), venue, *frames).read_bytes())
    for path in sorted(REAL.glob("*.jsonl.gz")):
        venue, content = _start_of(path)
        seeds[venue].append(content)
    own = {name: list(seeds[name]) for name in VENUES}
    for name in VENUES:
        for other in (each for each in VENUES if each != name and same_protocol(driver_for(each), driver_for(name))):
            seeds[name] += [each.replace(f'"{other}"'.encode(), f'"{name}"'.encode()) for each in own[other]]
    asking = [each for name in VENUES for each in own[name] if b'"subscriptions"' in each and b'"http"' in each]
    seeds["entries"] = [each + written.further_entries(each) for each in asking]
    return seeds


def _harvest(cache):
    print("Gathering seeds from the tests. This takes some minutes, once.", flush=True)
    files = ["tests/drivers", *(f"tests/test_{each}.py" for each in TESTS.split())]
    command = [sys.executable, "-m", "pytest", "-p", "tests.tools.fuzz.harvest", "-n0", "-q", "-k", "not mutated"]
    subprocess.run([*command, *files], cwd=ROOT, env=os.environ | {"FUZZ_SEEDS": str(cache)}, stdout=subprocess.DEVNULL)


def _start_of(path):
    with gzip.open(path) as file:
        lines = [each for each in islice(file, 300) if len(each) < 3000][:25]
    return next(entry["venue"] for entry in map(json.loads, lines) if "venue" in entry), b"".join(lines)


def _frames(text):
    packer = zlib.compressobj(wbits=-15)
    first, second = ((packer.compress(text) + packer.flush(zlib.Z_SYNC_FLUSH))[:-4] for _ in range(2))
    return [
        frame(text) + frame(b"p", PING) + frame(b"\x03\xe8bye", 8),
        frame(text, TEXT, False) + frame(b"", PING) + frame(text, CONTINUATION),
        frame(first, 0x40 | TEXT) + frame(second[:2], 0x40 | BINARY, False) + frame(second[2:], CONTINUATION),
        frame(zlib.compress(text, wbits=-15) * 2, 0x40 | TEXT),
        b"".join(frame(zlib.compress(text, wbits=bits), BINARY) for bits in (31, 15, -15)),
        b"\x81\x7f" + len(text).to_bytes(8) + text,
    ]


def _packed(content):
    for pack in (gzip.compress, bz2.compress, lzma.compress, zstd_library().compress):
        yield from (pack(content), pack(content[:50]) + pack(content[50:]), pack(gzip.compress(content)))
    yield lzma.compress(content, lzma.FORMAT_ALONE)
    for method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        for is_large in (False, True):
            with zipfile.ZipFile(archive := io.BytesIO(), "w", method) as zipped:
                zipped.mkdir("folder")
                with zipped.open("folder/capture.jsonl", "w", force_zip64=is_large) as member:
                    member.write(content)
            yield archive.getvalue()
    yield from (content.decode(errors="replace").encode(each) for each in ("utf-16", "utf-16-be", "utf-32"))
