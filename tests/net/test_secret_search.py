"""The quick searches for a secret may never miss what masking would find."""

import json
import re
import threading
import time
from urllib.parse import quote

import pytest
from msgspec.structs import replace

from feedcli.net.secrets import Secrets
from feedcli.run.masking import masked
from tests.support.parts import BTC, TOKEN, secrets_of, trade

SPELLINGS = [str, quote, lambda text: quote(text, safe=""), lambda text: json.dumps(text)[1:-1].replace("/", "\\/")]


@pytest.mark.parametrize("spell", SPELLINGS)
@pytest.mark.parametrize("secret", ["a+b/c d", "header.payload-of_it+sig/n=", "é/~0123456789ab~/", "+/+/+/+/+/+/+/"])
def test_every_spelling_is_found_among_many_messages(secret, spell):
    secrets, message = secrets_of("another-secret-value", secret), f"<{spell(secret)}>".encode()
    assert (secrets.may_be_in([b"{}", message, b"[]"]), secrets.scrub(message)) == (True, b"<***>")
    assert not secrets.may_be_in([b"{}", b"[]"])


def test_a_secret_is_masked_in_json_that_is_a_string_of_other_json():
    inner = json.dumps(secret := "AbCdEfGh/x+y=é&z").replace("/", "\\/")
    assert secrets_of(secret).scrub(json.dumps(inner).encode()) == rb'"\"***\""'
    assert secrets_of(secret).scrub(json.dumps(inner).replace("/", "\\/").encode()) == rb'"\"***\""'


def test_no_secret_is_lost_when_several_threads_add_theirs(monkeypatch):
    compile, secrets, tokens = re.compile, Secrets(), [f"token-of-thread-{each}" for each in range(4)]
    pauses = iter([0.08, 0.04, 0.02, 0])  # without a lock, the first to begin would be the last to end
    monkeypatch.setattr(re, "compile", lambda pattern: time.sleep(next(pauses)) or compile(pattern))
    threads = [threading.Thread(target=secrets.add, args=[each]) for each in tokens]
    for step in ("start", "join"):
        for each in threads:
            getattr(each, step)()
    monkeypatch.undo()
    assert secrets.scrub(" ".join(tokens).encode()) == b"*** *** *** ***"


def test_a_secret_is_still_found_after_the_instruments_are_known():
    (secrets := secrets_of(TOKEN, "usdt")).allow(["BTC-USDT"])
    assert (secrets.may_be_in([TOKEN.encode()]), secrets.may_be_in([b"usdt"])) == (True, False)


def test_the_words_of_a_browsers_export_count():
    (secrets := Secrets()).add_from_url(f"https://a.example?token={TOKEN}", is_incidental=True)
    assert secrets.may_be_in([TOKEN.encode()])


def test_a_market_that_was_clean_is_looked_at_again_for_a_new_secret():
    secrets, record = secrets_of(TOKEN), trade("id-twelve-chars", market=replace(BTC, source="A-LATER-SECRET"))
    assert masked(record, secrets) is record
    secrets.add("a-later-secret")
    secrets.add("twelve-chars")
    for _ in range(2):
        assert masked(record, secrets) == trade("id-***", market=replace(BTC, source="***"))
    assert masked(trade("twelve-chars"), secrets).id == "***"


@pytest.mark.parametrize("secret", ["\ud800abcdefghijklm", "abcdef\ud800ghijklm"])
def test_half_a_surrogate_pair_in_a_secret_is_no_pattern(secret):
    assert secrets_of(secret).scrub(secret.encode(errors="replace")) == b"***"
