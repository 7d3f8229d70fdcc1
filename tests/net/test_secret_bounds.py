"""Where masking starts and stops: too little leaks a secret, and too much spoils a capture."""

import pytest

from feedcli.net.secrets import Secrets, basic_login
from tests.support.parts import TOKEN, secrets_of

ELEVEN, TWELVE, THIRTEEN = "abcdefghijk", "abcdefghijkl", "abcdefghijklm"


def masked_of(secrets, words):
    return [word for word in words.split() if secrets.scrub(word.encode()) == b"***"]


def test_the_shortest_secrets():
    words = "abc abcd 1234567 12345678 123.567 1234.678 true false null"
    assert masked_of(secrets_of(*words.split()), words) == ["abcd", "12345678", "1234.678"]


@pytest.mark.parametrize(("secret", "expected"), [(ELEVEN, f"x{ELEVEN}x"), (TWELVE, "x***x"), (THIRTEEN, "x***x")])
def test_only_a_long_secret_is_masked_within_a_word(secret, expected):
    secrets = secrets_of(secret)
    assert secrets.scrub(f"x{secret}x".encode()) == expected.encode()
    assert secrets.scrub_field(f"x{secret}x") == expected


def test_a_field_is_masked_in_any_case_but_never_for_a_number():
    secrets = secrets_of(TWELVE, "123456789012")
    assert [secrets.scrub_field(each) for each in (TWELVE.upper(), "123456789012")] == ["***", "123456789012"]


def test_a_secret_that_starts_with_another_is_masked_whole():
    assert secrets_of(TWELVE, THIRTEEN).scrub(f"{THIRTEEN} {TWELVE}".encode()) == b"*** ***"


@pytest.mark.parametrize("spelling", ['a"b/c+d', r"a\"b/c+d", r"a\"b\/c+d", r"a\"b/c\u002Bd", "a%22b/c%2Bd"])
def test_each_spelling_is_masked_beside_those_of_an_earlier_secret(spelling):
    assert secrets_of(TOKEN, 'a"b/c+d').scrub(f"{spelling} {TOKEN}".encode()) == b"*** ***"


def test_plain_words_and_names_are_no_secrets():
    (secrets := Secrets({"TRADE"})).allow(["btc-usdt"])
    secrets.allow(["eth-usdc"])
    for word in ("trade", "usdt", "usdc", "other"):
        secrets.add(word)
    assert masked_of(secrets, "trade usdt usdc other") == ["other"]


def test_past_three_hundred_spellings_only_long_secrets_are_taken():
    earlier = *(f'a"b/c+d{number}' for number in range(21)), *(f"word{at}" for at in range(5))  # 14 * 21 + 5
    secrets = secrets_of(*earlier, "last", "late", ELEVEN, THIRTEEN, "later-secret")
    words = f"word0 last late {ELEVEN} {THIRTEEN} later-secret other-long-word"
    assert masked_of(secrets, words) == ["word0", "last", THIRTEEN, "later-secret"]


@pytest.mark.parametrize(
    ("value", "echo", "expected"),
    [
        (ELEVEN, ELEVEN, ELEVEN),
        (TWELVE, f"{TWELVE} x{TWELVE}", f"*** x{TWELVE}"),
        ("abcdefghij==", "abcdefghij==", "***"),
        ("abcdefghi:0123456789", "abcdefghi:0123456789", "abcdefghi:***"),
    ],
)
def test_an_incidental_url_gives_only_whole_long_words(value, echo, expected):
    (secrets := Secrets()).add_from_url(f"https://a.example?token={value}", is_incidental=True)
    assert secrets.scrub(echo.encode()) == expected.encode()


def test_under_a_doubtful_name_a_value_must_be_long_or_hold_a_digit():
    (secrets := Secrets()).add_from_url(f"ws://a.example?key={ELEVEN}&sig={TWELVE}&auth={THIRTEEN}&key=abc1&v=abc2")
    assert masked_of(secrets, f"{ELEVEN} {TWELVE} {THIRTEEN} abc1 abc2") == [TWELVE, THIRTEEN, "abc1"]


@pytest.mark.parametrize(
    ("name", "value", "echo", "expected"),
    [
        ("Authorization", "Bearer word", "Bearer word", "Bearer ***"),
        ("Authorization", "word", "word", "***"),
        ("Authorization", "ab12 word", "ab12 word, word", "***, word"),
        ("Accept", "word1", "word1", "word1"),
        ("X-Key", "word", "word", "word"),
        ("Cookie", f"a={ELEVEN}; b={TWELVE} ; c={THIRTEEN}", f"{ELEVEN} {TWELVE} {THIRTEEN}", f"{ELEVEN} *** ***"),
        ("Cookie", "lang=en-1; session=abc1; key=word", "en-1 abc1 word", "en-1 *** word"),
        ("Cookie", "id=abcdefghij1", "abcdefghij1", "abcdefghij1"),
        ("Authorization", "a=1; token=word", "word", "word"),
        ("X-Token", "a=1; token=word", "word", "word"),
    ],
)
def test_what_a_header_makes_secret(name, value, echo, expected):
    (secrets := Secrets()).add_from_header(name, value)
    assert secrets.scrub(echo.encode()) == expected.encode()


@pytest.mark.parametrize(("payload", "size"), [("x", 0), ("xa", 1), (f"x{ELEVEN}", 11), (TWELVE, 0)])
def test_how_much_of_an_end_may_start_a_secret(payload, size):
    assert secrets_of(TWELVE).possible_start(payload.encode()) == size
    assert Secrets().possible_start(payload.encode()) == 0


@pytest.mark.parametrize(
    ("secret", "text", "expected"),
    [
        (THIRTEEN, "x abc... y abcd... z abcde... abcd", "x abc... y ***... z ***... abcd"),
        (THIRTEEN, f"{TWELVE}, {ELEVEN}, {TWELVE}!", f"***, {ELEVEN}, ***!"),
        (TOKEN, f"{TOKEN[:12]} <{TOKEN[:-1]}> <{TOKEN[:15]}> end", "*** <***> <***> end"),
        (ELEVEN, f"x{ELEVEN}x", f"x{ELEVEN}x"),
        (TOKEN, f"<{TOKEN.upper()}>", "<***>"),
    ],
)
def test_a_text_loses_a_secret_that_was_cut_and_nothing_else(secret, text, expected):
    assert secrets_of(secret).scrub_text(text) == expected


def test_a_url_keeps_its_other_parameters_whatever_they_sort_as():
    secrets = secrets_of(TOKEN, "!!!!")
    assert secrets.stripped_from(f"ws://a.example?a=!!!!&b={TOKEN}&depth=20") == "ws://a.example?depth=20"
    assert secrets.scrub_url("ws://a.example?topic=token&api_key=x") == "ws://a.example?topic=token&api_key=***"


def test_a_login_with_half_a_surrogate_pair_is_sent_with_a_question_mark():
    assert basic_login("me", "\ud800") == "bWU6Pw=="
