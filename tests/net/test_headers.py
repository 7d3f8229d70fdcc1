from feedcli.net import headers


def test_a_browsers_own_headers_are_not_passed_on():
    names = [":authority", "Connection", "Sec-WebSocket-Key", "Accept-Encoding", "Origin", "Sec-WebSocket-Protocol"]
    assert list(filter(headers.is_passed_on, names)) == ["Origin", "Sec-WebSocket-Protocol"]


def test_repeated_headers_are_joined_without_doubles_or_blanks():
    pairs = [("Cookie", "a=1"), ("X", "1"), ("cookie", "b=2"), ("x", ""), ("x", "2"), ("x", "1")]
    assert headers.joined(pairs) == {"Cookie": "a=1; b=2", "X": "1, 2"}


def test_names_match_in_any_letter_case():
    merged = headers.merged({"host": "a", "X": "1"}, {"Host": "b"})
    assert merged == {"Host": "b", "X": "1"}
    assert (headers.value_of(merged, "host"), headers.without(merged, "host")) == ("b", {"X": "1"})
