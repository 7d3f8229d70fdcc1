import pytest

from feedcli.capture import lines as lines_module
from feedcli.capture.lines import Lines
from feedcli.capture.reader import read_entries


class Read(list):
    """A file's entries, with its `lines` and the `warnings` that it caused."""

    @property
    def frames(self):
        return [(each.kind, each.text or each.payload) for each in self if each.kind in ("send", "recv")]

    @property
    def texts(self):
        return [text for _, text in self.frames]

    @property
    def kinds(self):
        return " ".join(each.kind for each in self)


@pytest.fixture
def lines_of(tmp_path, monkeypatch):
    """Opens a text, or bytes, as a file named `in` that is read `chunk` bytes at a time."""
    monkeypatch.chdir(tmp_path)

    def open_lines(content, chunk=lines_module.CHUNK):
        monkeypatch.setattr(lines_module, "CHUNK", chunk)
        (tmp_path / "in").write_bytes(content.encode() if isinstance(content, str) else content)
        return Lines("in")

    return open_lines


@pytest.fixture
def read(lines_of):
    def read_all(content, **options):
        result = Read()
        result.lines, result.warnings = lines_of(content, **options), []
        result.extend(read_entries(result.lines, result.warnings.append))
        return result

    return read_all
