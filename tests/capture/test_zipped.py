import io
import struct
import zipfile
import zlib

import pytest

from feedcli.capture.compression import Source, Unreadable, zstd_library
from feedcli.capture.zipped import unzipped

TEXT = b"P PK PK\x07 text that nearly holds a mark PK"
END = b"PK\x01\x02" + bytes(20)


def member(name="a", data=TEXT, flags=0, method=0, packed=None, size=None, extra=b""):
    packed = packed or data
    head = struct.pack("<4s2xHH4xI", b"PK\x03\x04", flags, method, zlib.crc32(data))
    return head + struct.pack("<I4xHH", size or len(packed), len(name), len(extra)) + name.encode() + extra + packed


def unpacked(archive, chunk=1000):
    chunks = (archive[at : at + chunk] for at in range(0, len(archive), chunk))
    return b"".join(unzipped(Source(chunks, lambda: None), None))


@pytest.mark.parametrize("chunk", [1, 2, 3, 1000])
@pytest.mark.parametrize("sizes", [8, 16])
def test_a_stored_file_ends_at_its_descriptor(chunk, sizes):
    descriptor = b"PK\x07\x08" + zlib.crc32(TEXT).to_bytes(4, "little") + bytes(sizes)
    archive = b"".join(member(name, flags=8) + descriptor for name in ("._a", "a", "__MACOSX/a"))
    assert unpacked(archive + END, chunk) == TEXT


def test_a_descriptor_may_lack_its_mark():
    archive = member(flags=8, method=8, packed=zlib.compress(TEXT, wbits=-15))
    assert unpacked(archive + zlib.crc32(TEXT).to_bytes(4, "little") + bytes(8) + END) == TEXT


@pytest.mark.parametrize(("method", "module"), [(12, "bz2"), (95, "lzma"), (93, None)])
def test_the_other_methods(method, module):
    library = pytest.importorskip(module) if module else zstd_library()
    assert unpacked(member(method=method, packed=library.compress(TEXT)) + END, 7) == TEXT


@pytest.mark.parametrize("before", [b"", b"\0\0\x01\0x", b"UT\x05\0xxxxx", b"UT\x14\0" + b"x" * 20])
@pytest.mark.parametrize("after", [b"", b"UT\x10\0" + b"x" * 16])
def test_a_large_size_is_found_among_the_extra_fields(before, after):
    extra = before + struct.pack("<HHQQ", 1, 16, 0, len(TEXT)) + after
    assert unpacked(member(size=0xFFFFFFFF, extra=extra) + END, 5) == TEXT


@pytest.mark.parametrize(
    ("count", "shown"), [(2, "a, b"), (5, "a, b, c, d, e"), (6, "a, b, c, d, e, ..."), (8, "a, b, c, d, e, ...")]
)
@pytest.mark.parametrize("end", [END, b"", b"junk"])
def test_several_files_are_named_however_the_archive_ends(count, shown, end):
    with pytest.raises(Unreadable) as raised:
        unpacked(b"".join(map(member, "abcdefgh"[:count])) + end)
    assert raised.value.args[0] == f"the zip archive holds several files: {shown}"


def test_several_files_on_disk_are_refused_before_any_is_read(tmp_path):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name in ("a" * 60, "b" * 61):
            archive.writestr(name, TEXT)
    (path := tmp_path / "a.zip").write_bytes(content.getvalue())
    with pytest.raises(Unreadable, match=r"files: a{60}, b{57,60}\.\.\."):
        next(unzipped(Source(iter([content.getvalue()]), lambda: None), str(path)))


@pytest.mark.parametrize(
    ("archive", "cause"),
    [
        pytest.param(member("dir/") + END, "holds no file", id="empty"),
        pytest.param(member(flags=1) + END, "encrypted", id="encrypted"),
        pytest.param(member(method=9) + END, "rare method 9", id="rare"),
        pytest.param(member(packed=b"other") + END, "checksum is wrong", id="lower sum"),
        pytest.param(member(data=b"other", packed=TEXT) + END, "checksum is wrong", id="higher sum"),
        pytest.param(member() + b"AAAA", "header is missing", id="lower mark"),
        pytest.param(member() + b"zzzz", "header is missing", id="higher mark"),
    ],
)
def test_an_archive_that_cannot_be_read(archive, cause):
    with pytest.raises(Unreadable, match=cause):
        unpacked(archive)


def test_a_pipe_is_read_to_its_end():
    chunks = iter([member(), END, b"more", b"more"])
    assert (b"".join(unzipped(Source(chunks, lambda: None), None)), list(chunks)) == (TEXT, [])


def test_a_large_size_that_is_nowhere_makes_the_file_seem_cut():
    with pytest.raises(EOFError):
        unpacked(member(size=0xFFFFFFFF) + END)
