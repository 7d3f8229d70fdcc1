"""Each venue's limits, and its word on when to come back."""

# ruff: noqa: F811
import json
import time
from itertools import count

import pytest
from msgspec.structs import replace

from feedcli.channels.registry import CHANNELS
from feedcli.drivers.offer import Rate
from feedcli.drivers.registry import driver_for
from feedcli.market.control import Call
from feedcli.net import policy
from feedcli.net.http import Answer
from feedcli.net.network import Network
from feedcli.net.pacing import Budget, Host
from feedcli.run import calls, catalog
from feedcli.run.plan import sockets_for, subscriptions_for
from feedcli.run.rest import Rest
from feedcli.run.venue import Venue
from tests.support import frames as f
from tests.support.captures import pick, text_of
from tests.support.crowd import EXCHANGES, Crowd, pairs, snapshots
from tests.support.patience import short_delays, until  # noqa: F401
from tests.support.server import Reply, answering


@pytest.fixture
def allow(monkeypatch):
    def change(name, **changes):
        offer = driver_for(name).offer
        monkeypatch.setattr(driver_for(name), "offer", replace(offer, allowance=replace(offer.allowance, **changes)))

    return change


def sockets(name, channel, how_many, **options):
    """The requests that each socket opens with."""
    driver, offer = driver_for(name), driver_for(name).offer
    instruments = [offer.names.resolve(pair) for pair in pairs(how_many)]
    planned = subscriptions_for(offer, CHANNELS[channel](**options).needs(offer), instruments)
    shares = [share for _, share in sockets_for(Venue(name, driver, offer.url), planned)]
    return [[each.text for each in driver(name, share).start()] for share in shares]


def test_a_socket_that_is_lost_before_its_first_turn_holds_up_no_other(here, server, allow, until):
    until(lambda _: sum("heartbeats" in text for text in venue.received) >= 3, linger=0)
    allow("coinbase", streamed={"book": 1}, messages=Rate(1, 0.1))
    venue = server(lambda client: client.close() if client.number <= 3 else Crowd("coinbase")(client))
    here(f"book --duration 9 --venue coinbase --url {venue.url}", *pairs(3))
    assert sum("heartbeats" in text for text in venue.received) >= 3  # each socket's second message


@pytest.mark.parametrize(
    ("name", "channel", "how_many", "expected"),
    [
        ("coinbase", "book", 30, 2),
        ("coinbase", "ticker", 400, 1),
        ("okx", "book", 30, 2),
        ("okx", "ticker", 400, 1),
        ("bitfinex", "ticker", 400, 16),
        ("bybit", "ticker", 400, 2),
        ("bitstamp", "ticker", 513, 2),
        ("binance", "ticker", 1025, 2),
    ],
)
def test_how_many_sockets_it_takes(name, channel, how_many, expected):
    assert len(sockets(name, channel, how_many)) == expected


def test_shallow_okx_books_share_a_socket():
    assert len(sockets("okx", "book", 30, snapshots=True, depth=5)) == 1


def test_requests_are_split_to_the_size_that_is_allowed():
    (requests,) = sockets("binance", "ticker", 1000)
    assert [each for text in requests for each in json.loads(text)["params"]] == [
        f"c{number:02}usd@ticker" for number in range(1000)
    ]
    assert (len(requests), max(map(len, requests)) < 4088) == (5, True)


@pytest.mark.parametrize("name", EXCHANGES)
def test_thirty_books_come_on_every_exchange(here, server, name):
    venue = server(Crowd(name), http=snapshots)
    result = here(f"book --once --venue {name} --url {venue.url}", *pairs(30))
    assert sorted(pick(result.records, "symbol")) == pairs(30)


def test_our_own_pace_is_not_the_venues_silence_and_pings_pass_the_queue(here, server, allow):
    allow("bybit", messages=Rate(1, 0.08))
    venue = server(Crowd("bybit"))
    result = here(f"book --once --timeout 0.5 --stale 0.9 --venue bybit --url {venue.url}", *pairs(10))
    assert (len(result.records), venue.connections) == (10, 1)
    assert '{"op":"ping"}' in venue.received[:-1]


def test_nor_is_the_wait_for_a_turn_over_http(here, server, allow):
    allow("binance", calls=(Rate(50, 0.1),))
    venue = server(Crowd("binance"), http=snapshots)
    assert len(here(f"book --once --timeout 0.5 --venue binance --url {venue.url}", *pairs(8)).records) == 8


@pytest.mark.parametrize("name", ["binance", "binance-us"])
def test_snapshots_stay_within_the_weight(here, server, until, name):
    until(lambda out: out.count('"book"') >= 24)
    venue = server(Crowd(name), http=snapshots)
    result = here(f"book -d 0 --venue {name} --url {venue.url}", *pairs(30))
    assert (len(venue.fetched), len(result.records)) == (24, 24)
    assert result.err.count("to stay within the limit of 127.0.0.1") == 1


def test_sockets_share_the_limits_that_count_by_address(here, server, allow, until):
    until(lambda _: venue.connections >= 3 and len(venue.received) >= 4)
    allow("coinbase", streamed={"book": 1}, connections=Rate(3, 60), messages=Rate(4, 60))
    venue = server(Crowd("coinbase"))
    here(f"book --venue coinbase --url {venue.url}", *pairs(5))
    assert (venue.connections, len(venue.received)) == (3, 4)


UNASKED = "bybit: the run ended before it had subscribed to 2 of its pairs: C01/USD, C02/USD"


def test_check_names_the_pairs_whose_socket_never_had_its_turn(here, server, allow):
    allow("bybit", subscriptions=1, connections=Rate(1, 60))
    command = f"check --channel book --duration 0.5 --venue bybit --url {server(Crowd('bybit')).url}"
    assert here(command, *pairs(3)).records[0]["not_checked"][0] == UNASKED


@pytest.mark.parametrize("limit", [{"subscriptions": 1, "connections": Rate(1, 60)}, {"messages": Rate(1, 60)}])
def test_any_run_tells_of_them_unless_it_got_its_fill(here, server, allow, until, limit):
    until(lambda out: '"book"' in out, linger=0)
    allow("bybit", **limit)
    command = f"book --venue bybit --url {server(Crowd('bybit')).url}"
    assert f"warning: {UNASKED}\n" in here(command, *pairs(3)).err
    until(lambda _: False)
    assert "warning" not in here(f"{command} -n 1", *pairs(3)).err


@pytest.mark.parametrize(("failures", "code"), [(range(3, 4), 0), (range(3, 999), 3)])
def test_waiting_for_a_turn_after_a_failed_call_counts_only_if_failures_last(here, server, allow, failures, code):
    allow("binance", calls=(Rate(150, 0.8),))  # three snapshots

    def http(request):
        if (number := next(numbers)) not in failures or "depth" not in request.target:
            return snapshots(request)
        time.sleep(0.1 * (number == 3))
        return Reply(502)

    numbers, venue = count(1), server(Crowd("binance"), http=http)
    result = here(f"book --once --timeout 0.5 --venue binance --url {venue.url}", *pairs(8 if code else 4), code=code)
    assert (len(result.records), len(venue.fetched) <= 10) == (2 if code else 4, True)


def test_history_waits_for_the_trades_however_long_their_turn_takes(here, server, allow, until, monkeypatch):
    monkeypatch.setattr(calls, "SUBSCRIPTION_WAIT", 0.1)
    allow("bitstamp", messages=Rate(1, 0.15))
    subscribed = []
    until(lambda _: len(subscribed) == 4, linger=0)
    venue = server(http=lambda _: subscribed.append(len(venue.received)) or {"data": {"ohlc": []}})
    here(f"kline --venue bitstamp --url {venue.url} --rest-url {venue.rest_url}", *pairs(4))
    assert subscribed == [4] * 4


@pytest.mark.parametrize(("status", "first_fails"), [(503, False), (503, True), (403, False)])
def test_a_first_connection_is_judged_for_the_venue(here, server, allow, status, first_fails):
    def screen(_):
        number = next(numbers)
        time.sleep(0.2 * (number == 2))
        return Reply(status) if number == 2 - first_fails else None

    allow("bybit", subscriptions=1)
    numbers, venue = count(1), server(Crowd("bybit"), screen=screen)
    assert (len(here(f"book --once --venue bybit --url {venue.url}", *pairs(2)).records), next(numbers)) == (2, 4)


@pytest.mark.parametrize(
    ("replies", "cause"), [((), "answered HTTP 503"), ((None,), "sent no data for C0"), ((None, Reply(404)), "404")]
)
def test_a_socket_that_never_opens_still_ends_a_run(here, server, allow, replies, cause):
    allow("bybit", subscriptions=1)
    replies = iter(replies)
    venue = server(Crowd("bybit"), screen=lambda _: next(replies, Reply(503)))
    result = here(f"book --once --timeout 0.5 --venue bybit --url {venue.url}", *pairs(2), code=3)
    assert cause in result.err.splitlines()[-2]


def test_a_resync_of_all_books_waits_for_its_turn(here, server, allow, until):
    until(lambda _: len(venue.received) >= 5, linger=1.2)
    allow("coinbase", messages=Rate(5, 60))
    venue = server(Crowd("coinbase", after=lambda client, _: client.send(f.coinbase("heartbeats", 999))))
    here(f"book --timeout 0.5 --venue coinbase --url {venue.url}", *pairs(10))
    assert (venue.connections, len(venue.received)) == (1, 5)


def test_a_socket_that_has_used_up_its_requests_is_replaced(here, server, allow):
    def script(client):
        client.recv()
        client.send(f.okx_book(f"{client.number}:1", "11:1", -1, 5), f.okx_book("", "", 6, 7))

    allow("okx", requests=Rate(2, 3600))
    venue = server(script)
    assert f.books(here(f"book okx:BTC/USD -n 2 --url {venue.url}")) == ["1:1:1 | 11:1:1", "2:1:1 | 11:1:1"]
    assert pick(f.requests(venue.received[:3]), "op") == ["subscribe", "unsubscribe", "subscribe"]


def test_retry_after_holds_every_link_and_the_look_up(here, server, allow, until):
    until(lambda out: out.count("no_data") >= 8)
    allow("binance", subscriptions=1)
    venue = server(Crowd("binance"), http=lambda _: Reply(429, headers={"Retry-After": 600}))
    addresses = f"--url {venue.url} --rest-url {venue.rest_url}"
    here(f"book --timeout 0.5 --venue binance {addresses}", *pairs(8))
    assert venue.connections == 8
    assert 1 <= len(venue.fetched) <= 4  # those that were on their way
    assert all("depth" in each for each in venue.fetched)


def judged(name, status, body="", has_answered=True, **headers):
    answer = Answer(status, {key.replace("_", "-"): value for key, value in headers.items()}, text_of(body).encode())
    rest = Rest.of(Venue(name, driver_for(name)), Network())
    rest.host.has_answered = has_answered
    return rest.judge(Call("/"), answer)


@pytest.mark.parametrize(
    ("name", "body", "kind"),
    [
        ("kraken", {"error": ["EGeneral:Too many requests"]}, policy.RateLimited),
        ("kraken", {"error": ["EService:Unavailable"]}, policy.Busy),
        ("kraken", {"error": ["EQuery:Unknown asset pair"]}, policy.Rejected),
        ("kraken", {"error": [], "result": {}}, type(None)),
        ("okx", {"code": "50013", "msg": "", "data": []}, policy.Busy),
        ("okx", {"code": "51001", "msg": "no", "data": []}, policy.Rejected),
        ("okx", {"code": "0", "msg": "", "data": []}, type(None)),
        ("bybit", {"retCode": 10006, "retMsg": "Too many visits!"}, policy.RateLimited),
        ("bybit", {"retCode": 10001, "retMsg": "no"}, policy.Rejected),
        ("bybit", {"retCode": 0, "result": {}}, type(None)),
        ("binance", {"code": -1001, "msg": "no"}, policy.Busy),
        ("binance", f.binance_snapshot("1:1", "", 1), type(None)),
        ("bitfinex", ["error", 11010, "ratelimit: error"], policy.RateLimited),
        ("bitfinex", [[1], [2], [3]], type(None)),
        ("bitstamp", {"status": "error", "reason": "no"}, policy.Rejected),
        ("coinbase", {"error": "INTERNAL", "message": "internal error"}, policy.Busy),
        ("gemini", {"result": "error", "reason": "Maintenance"}, policy.Busy),
    ],
)
def test_an_error_inside_a_200_is_the_venues(name, body, kind):
    assert type(judged(name, 200, body)) is kind


@pytest.mark.parametrize(
    ("error", "pause"),
    [
        (judged("bybit", 403), 600),
        (judged("bybit", 403, has_answered=False), 0),
        (judged("okx", 403), 0),
        (judged("okx", 403, retry_after="7"), 7),
        (judged("okx", 503, retry_after="9"), 9),
        (judged("okx", 503), 0),
    ],
)
def test_what_pauses_a_host(error, pause):
    (host := Host(Budget())).note(error, 0)
    assert (host.paused_until, host.outlasts(7, 8)) == (pause, pause > 7)


def test_the_name_of_a_coin_in_a_calls_error_is_no_word_of_the_venues():
    answer = Answer(200, {}, b'{"code":"51001","msg":"no BUSY-USD here"}')
    error = Rest.of(Venue("okx", driver_for("okx")), Network()).judge(Call("/x?instId=BUSY-USD"), answer)
    assert type(error) is policy.Rejected


def test_binances_403_is_a_rate_limit_once_it_has_answered():
    assert type(judged("binance", 403)) is policy.RateLimited


def okx_history(server, *failures):
    start, replies = int(time.time()) // 86400 * 86400_000, iter(failures)
    rows = [[str(start - back * 86400_000), "1", "2", "1", str(2 - back), "5", "5", "5", "0"] for back in (0, 1)]
    script = answering(f.okx("candle1Dutc", rows[0]))
    venue = server(script, http=lambda _: next(replies, {"code": "0", "data": rows}))
    return venue, f"kline okx:BTC/USD -i 1d --history 1 --url {venue.url} --rest-url {venue.rest_url}"


@pytest.mark.parametrize("failure", [Reply(429), Reply(502), {"code": "50013", "msg": "later", "data": []}])
def test_a_history_page_is_asked_for_again(here, server, failure):
    venue, command = okx_history(server, failure, failure)
    result = here(f"{command} --once --status")
    assert (pick(result.of("kline"), "close"), result.codes) == ([1, 2], ["connected"])
    assert venue.fetched == venue.fetched[:1] * 3


@pytest.mark.parametrize(
    ("failure", "calls"), [(Reply(429, headers={"Retry-After": 600}), 1), (Reply(400), 1), (Reply(500), 3)]
)
def test_once_gives_up_on_a_page_that_will_not_come(here, server, failure, calls):
    venue, command = okx_history(server, *[failure] * 9)
    result = here(f"{command} --once")
    assert (pick(result.records, "close"), len(venue.fetched)) == ([2], calls)
    assert f"warning: no history: okx answered HTTP {failure.status}\n" in result.err


def symbols(here, server, name, http, code=0):
    venue = server(http=http)
    result = here(f"symbols --venue {name} --rest-url {venue.rest_url}", code=code)
    return result.err if code else pick(result.records, "id")


def test_bybits_list_has_pages_and_contracts_before_their_launch(here, server):
    def http(request):
        query = request.target.partition("limit=1000")[2]
        base, cursor = {"": ("A", "x%3D1"), "&cursor=x%3D1": ("B", ""), "&status=PreLaunch": ("C", "")}[query]
        entry = {"symbol": f"{base}USDT", "baseCoin": base, "quoteCoin": "USDT"}
        status = {"status": "PreLaunch" if base == "C" else "Trading"}
        return {"retCode": 0, "result": {"list": [entry | status, {"symbol": 5}], "nextPageCursor": cursor}}

    assert symbols(here, server, "bybit-linear", http) == ["AUSDT", "BUSDT", "CUSDT"]


def test_coinbases_list_has_pages(here, server):
    def http(request):
        is_first = "cursor=more" not in request.target
        products = [None, {"product_id": "A-USD" if is_first else "B-USD"}]
        return {"products": products, "pagination": {"next_cursor": "more", "has_next": is_first}}

    assert symbols(here, server, "coinbase", http) == ["A-USD", "B-USD"]


def test_a_list_without_an_end_is_an_error(here, server, monkeypatch):
    monkeypatch.setattr(catalog, "PAGES", 3)
    cause = symbols(here, server, "coinbase", lambda r: {"products": [], "pagination": {"next_cursor": r.target}}, 3)
    assert "more than 3 pages" in cause


def test_a_busy_venue_is_asked_again_for_its_list(here, server):
    replies = iter([Reply(429), {"result": "error", "reason": "Maintenance"}, ["btcusd", None, True, []]])
    assert symbols(here, server, "gemini", lambda _: next(replies)) == ["btcusd"]


def test_a_lists_error_is_told_in_the_venues_words(here, server):
    cause = symbols(here, server, "kraken", lambda _: {"error": ["EGeneral:No"]}, 3)
    assert cause.startswith("feedcli: kraken answered with an error: EGeneral:No\n")
