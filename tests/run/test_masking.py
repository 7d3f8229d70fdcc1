import pytest
from msgspec.structs import replace

from feedcli.market.records import Sources
from feedcli.run.masking import masked
from tests.support.parts import BTC, TOKEN, secrets_of, trade


def test_a_secret_is_taken_out_of_the_market_and_of_every_text_of_a_copy():
    record = trade(f"id-{TOKEN}", market=replace(BTC, symbol=TOKEN.upper(), source=TOKEN))
    assert masked(record, secrets_of(TOKEN)) == trade("id-***", market=replace(BTC, symbol="***", source="***"))
    assert record.id == f"id-{TOKEN}"
    sources = Sources(BTC, None, 0, ["a", TOKEN], [TOKEN], [])
    assert masked(sources, secrets_of(TOKEN)) == Sources(BTC, None, 0, ["a", "***"], ["***"], [])


def test_a_clean_record_is_not_copied():
    assert masked(record := trade(), secrets_of(TOKEN)) is record


@pytest.mark.parametrize("field", ["symbol", "source"])
@pytest.mark.parametrize("secret", [TOKEN, f"!{TOKEN}"])
def test_one_name_of_a_market_is_enough_to_have_it_masked(field, secret):
    record = trade(secret, market=replace(BTC, **{field: secret}))
    assert masked(record, secrets_of(secret)) == trade("***", market=replace(BTC, **{field: "***"}))


def test_a_clean_record_with_a_source_and_lists_is_not_copied():
    record = Sources(replace(BTC, source="a-long-and-clean-name"), None, 0, ["a"], ["a"], [])
    assert masked(record, secrets_of(TOKEN)) is record
