import pytest

from feedcli.net.network import Target
from feedcli.net.secrets import Secrets
from tests.support.parts import TOKEN, secrets_of


@pytest.mark.parametrize("spelling", ["a+b/c d", "a%2Bb/c%20d", "a%2Bb%2Fc%20d", r"a+b\/c d", r"a\u002Bb/c d"])
def test_a_secret_is_masked_however_it_is_escaped(spelling):
    assert secrets_of("a+b/c d").scrub(f"<{spelling}>".encode()) == b"<***>"


def test_what_market_data_could_hold_is_not_masked():
    secrets = secrets_of("abc", "1234567", "true", "usdt", "word")
    secrets.allow(["BTC-USDT"])
    assert secrets.scrub(b"abc 1234567 true usdt swordfish word") == b"abc 1234567 true usdt swordfish ***"


def test_secrets_are_found_in_urls_and_headers_but_plain_words_are_not():
    secrets = Secrets()
    secrets.add_from_url("wss://me:first@a.example?token=second&key=ticker")
    secrets.add_from_header("Authorization", "Bearer third")
    assert secrets.scrub(b"first bWU6Zmlyc3Q= second third ticker Bearer") == b"*** *** *** *** ticker Bearer"


def test_the_start_of_a_secret_that_was_cut_is_masked():
    assert secrets_of(TOKEN).scrub_text(f"{TOKEN[:5]}... and {TOKEN[:13]}") == "***... and ***"


def test_a_url_is_shown_masked_and_passed_on_stripped():
    secrets = secrets_of(TOKEN)
    assert secrets.scrub_url(f"wss://me:pw@a.example?sig=1&t={TOKEN}&v=2") == "wss://***@a.example?sig=***&t=***&v=2"
    assert secrets.stripped_from(f"wss://a.example?t={TOKEN}&v=2") == "wss://a.example?v=2"


@pytest.mark.parametrize(
    ("user_info", "login", "echoed"),
    [
        ("onlytoken", "b25seXRva2VuOg==", b"onlytoken"),
        ("onlytoken:", "b25seXRva2VuOg==", b"onlytoken"),
        (":pa%FFword", "OnBh/3dvcmQ=", b"pa\xffword"),
        (":pa%ffword", "OnBh/3dvcmQ=", b"pa%ffword"),
        (":pa\udcffword", "OnBh/3dvcmQ=", "pa\ufffdword".encode()),
    ],
)
def test_a_login_is_masked_as_it_is_sent(user_info, login, echoed):
    (secrets := Secrets()).add_from_url(url := f"ws://{user_info}@127.0.0.1")
    assert Target(url).request_headers()["Authorization"] == f"Basic {login}"
    assert secrets.scrub(login.encode() + b" " + echoed) == b"*** ***"
