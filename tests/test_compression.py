"""Compressed files, read and written."""

import bz2
import gzip
import io
import lzma
import random
import sys
import tracemalloc
import zipfile

import pytest

from feedcli.capture import lines as lines_module
from feedcli.capture import recorder
from feedcli.capture.compression import zstd_library
from feedcli.capture.entries import Entry
from feedcli.capture.lines import Lines
from feedcli.errors import UsageError
from feedcli.limits import MIB

zstd = zstd_library()

ROWS = [random.Random(each).randbytes(20).hex() for each in range(50)]
TEXT = "".join(f"{each}\n" for each in ROWS).encode()


class Pipe(io.BytesIO):
    """To which `zipfile` writes a member's size after its data."""

    def seek(self, *_):
        raise OSError


def zipped(members, method=zipfile.ZIP_DEFLATED, target=io.BytesIO, **options):
    with zipfile.ZipFile(file := target(), "w", method) as archive:
        for name, data in members.items():
            with archive.open(name, "w", **options) as member:
                member.write(data)
    return file.getvalue()


def from_a_mac(data):
    return {"a/": b"", "__MACOSX/a/._log": b"\0", "a/log": data, "a/.DS_Store": b"\0"}


STREAMS = {
    "gzip": gzip.compress,
    "zstd": lambda data: zstd.compress(data, options={zstd.CompressionParameter.checksum_flag: 1}),
    "xz": lambda data: lzma.compress(data, preset=0),
    "bzip2": lambda data: bz2.compress(data, 1),
}
PACKERS = STREAMS | {
    "zip": lambda data: zipped(from_a_mac(data)),
    "zip, stored": lambda data: zipped(from_a_mac(data), zipfile.ZIP_STORED, force_zip64=True),
    "zip, piped": lambda data: zipped(from_a_mac(data), target=Pipe),
    "zip, stored and piped": lambda data: zipped(from_a_mac(data), zipfile.ZIP_STORED, Pipe, force_zip64=True),
}
OTHERS = {
    "lzma": lambda data: lzma.compress(data, lzma.FORMAT_ALONE, preset=0),
    "zstd behind a skippable frame": lambda data: b"\x50\x2a\x4d\x18\x01\0\0\0\n" + zstd.compress(data),
    "zstd --long=31": lambda data: b"\x28\xb5\x2f\xfd\0\xa8" + (len(data) << 3 | 1).to_bytes(3, "little") + data,
    "gzip in zip": lambda data: zipped({"log.gz": gzip.compress(data)}),
}


@pytest.fixture
def lines(tmp_path):
    def call(content):
        (path := tmp_path / "file").write_bytes(content)
        return Lines(str(path))

    return call


@pytest.mark.parametrize("chunk", [3, 1 << 16])
@pytest.mark.parametrize("name", PACKERS | OTHERS)
def test_a_format_is_told_by_its_content(lines, monkeypatch, name, chunk):
    monkeypatch.setattr(lines_module, "CHUNK", chunk)
    opened = lines((PACKERS | OTHERS)[name](TEXT))
    assert (list(opened), opened.was_cut) == (ROWS, False)


@pytest.mark.parametrize("name", STREAMS)
def test_joined_streams_with_padding_and_a_cut_end(lines, name):
    packed = STREAMS[name](TEXT)
    opened = lines(packed + bytes(4) + packed + packed[:10])
    assert (list(opened), opened.was_cut) == (ROWS * 2, True)


def test_a_cut_zip_is_read_as_far_as_it_goes(lines):
    packed = zipped({"log": TEXT}, zipfile.ZIP_STORED)
    opened = lines(packed[: packed.index(ROWS[2].encode())])
    assert (list(opened), opened.was_cut) == (ROWS[:2], True)


@pytest.mark.parametrize("name", PACKERS)
def test_damage_is_named(lines, name):
    packed = bytearray(PACKERS[name](TEXT))
    packed[len(packed) // 2] ^= 1
    with pytest.raises(UsageError, match=f"the {name.partition(',')[0]} data is damaged"):
        list(lines(packed))


@pytest.mark.parametrize("name", [*STREAMS, "zip"])
def test_memory_is_bounded(lines, name):
    opened = lines(PACKERS[name]((b"x" * 1023 + b"\n") * 8192))
    tracemalloc.start()
    try:
        count, peak = sum(1 for _ in opened), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (count, peak < 2 * MIB) == (8192, True)


@pytest.mark.parametrize("name", STREAMS)
def test_progress_grows_to_the_end(lines, name):
    opened = lines(STREAMS[name](random.Random(1).randbytes(300_000).hex("\n", 500).encode()))
    seen = [opened.progress for _ in opened]
    assert (seen == sorted(seen), round(seen[300] * 2), round(seen[-1], 1)) == (True, 1, 1)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"a": TEXT, "b/": b"", "c": TEXT}), "holds several files: a, c$"),
        (zipped({"a": TEXT, "c": TEXT}, target=Pipe)[:-30], "line 51: the zip archive holds several files: a, c$"),
        (zipped({"a/": b""}), "holds no file"),
        (zipped({}), "holds no file"),
        (zipped({"a": TEXT}).replace(b"\x03\x04\x14\0\0", b"\x03\x04\x14\0\1"), "is encrypted"),
        (zipped({"a": TEXT}, zipfile.ZIP_LZMA), "rare method 14"),
    ],
    ids=range(6),
)
def test_a_zip_that_cannot_be_read_says_why(lines, content, cause):
    with pytest.raises(UsageError, match=cause):
        list(lines(content))


def test_several_members_of_a_file_are_refused_before_any_is_read(lines):
    with pytest.raises(UsageError, match="several files"):
        next(iter(lines(zipped({"a": TEXT, "c": TEXT}))))


@pytest.mark.parametrize(("name", "module"), [("xz", "lzma"), ("bzip2", "bz2")])
def test_a_python_without_the_library(lines, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(UsageError, match=f"this Python cannot unpack {name}") as caught:
        list(lines(STREAMS[name](TEXT)))
    assert f"{name} -dc FILE" in caught.value.hint


def unzip(data):
    return zipfile.ZipFile(io.BytesIO(data)).read("x.jsonl")


WRITTEN = ['{"kind":"capture","version":1}', '{"kind":"open"}', '{"kind":"close"}']
UNPACKERS = {"gz": gzip.decompress, "ZST": zstd.decompress, "xz": lzma.decompress, "bz2": bz2.decompress, "zip": unzip}


@pytest.mark.parametrize("suffix", [*UNPACKERS, "lz4"])
def test_a_recording_opens_at_any_time_and_is_what_its_name_says(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(recorder, "FLUSH_EVERY", 0)
    path, warnings = tmp_path / f"x.jsonl.{suffix}", []
    recording = recorder.Recorder(path, force=False, warn=warnings.append)
    for count, kind in enumerate(("open", "close"), 2):
        recording.write(Entry(kind))
        recording.idle()
        assert list(Lines(str(path))) == WRITTEN[:count]
    recording.close()
    assert UNPACKERS.get(suffix, gzip.decompress)(path.read_bytes()).decode().splitlines() == WRITTEN
    assert (list(whole := Lines(str(path))), whole.was_cut) == (WRITTEN, False)
    assert ["is compressed with gzip" in each for each in warnings] == [True] * (suffix == "lz4")


def killed(path, monkeypatch):
    monkeypatch.setattr(recorder, "FLUSH_EVERY", 0)
    recording = recorder.Recorder(path, force=False)
    for kind in ("open", "close"):
        recording.write(Entry(kind))
        recording.idle()
    content = path.read_bytes()
    recording.close()
    return content


@pytest.mark.parametrize("suffix", ["gz", "zip"])
def test_zeros_after_a_killed_recording_cost_nothing(tmp_path, monkeypatch, suffix):
    path = tmp_path / f"x.{suffix}"
    path.write_bytes(killed(path, monkeypatch) + bytes(4096))
    assert (list(cut := Lines(str(path))), cut.was_cut) == (WRITTEN, True)


def test_a_killed_zstd_recording_has_its_checksums(tmp_path, monkeypatch):
    path = tmp_path / "x.zst"
    path.write_bytes(killed(path, monkeypatch).replace(b"open", b"opem"))
    with pytest.raises(UsageError, match="the zstd data is damaged"):
        list(Lines(str(path)))
