import pytest

from feedcli.drivers.names import Names
from feedcli.drivers.offer import COMPLAINT_BYTES, Api, Offer
from feedcli.drivers.route import Route
from feedcli.market.control import Call, Refused
from feedcli.market.events import Instrument


@pytest.mark.parametrize(
    ("names", "typed", "id", "symbol", "unit"),
    [
        (Names("_", lower_case=True), "XBT/usd", "btc_usd", "BTC/USD", None),
        (Names(""), "oddname", "ODDNAME", "ODDNAME", None),
        (Names("-", dashed_derivatives=True), "uni-usd-swap", "UNI-USD-SWAP", "UNI-USD-SWAP", "contracts"),
    ],
)
def test_names_spell_a_pair_as_the_venue_does(names, typed, id, symbol, unit):
    assert (names.resolve(typed), (contract := names.contract(id)) and contract.size_unit) == (
        Instrument(id, symbol),
        unit,
    )


def test_only_a_short_readable_answer_can_be_a_complaint():
    api, error = Api(error_in=lambda answer: Refused(answer["error"])), b'{"error":"no"}'
    bodies = error, b"{}", b"<html>", error + b" " * COMPLAINT_BYTES
    assert list(map(api.complaint, bodies)) == [Refused("no"), None, None, None]


def test_an_api_reads_only_the_calls_of_its_routes():
    api = Api(book_route=Route("/book?pair={id}"), polls={"ticker": Route("/day/{id}")})
    assert [api.reads(Call(url)) for url in ("/book?pair=x", "/day/x", "/login")] == [True, True, False]


def test_it_reads_a_route_that_names_no_instrument():
    assert Api(polls={"ticker": Route("/tickers")}).reads(Call("/tickers"))


def test_a_message_is_recognised_by_the_whole_of_a_signature():
    offers = (Offer("acme", "Acme", signature=each) for each in ((b"a", b"b+"), (b"a", b"z"), ()))
    assert [offer.recognises(b"ab") for offer in offers] == [True, False, False]
