"""The words that feeds have in common. All are in lower case, and keys have no `_` or `-`."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Keys whose value says which stream a message is of, what it does there, and which instrument it is about.
TOPIC_KEYS = _words("channel channelname chan ch topic stream streamname feed table room destination service")
VERB_KEYS = _words(
    "type ty typ t kind event eventtype eventname e ev evt op operation method action subject target cmd command"
    " msgtype messagetype mt updatetype datatype typename"
)
SYMBOL_KEYS = _words(
    "s sym symbol ticker pair currencypair coin asset code market marketid product productid"
    " instrument instrumentid instrumentname instid"
)
# Keys whose value may be any word, and says nothing of the message.
FREE_KEYS = SYMBOL_KEYS | _words("text body content title comment user username")
CODE_KEYS = _words("type kind event op opcode cmd msgtype messagetype mt")  # these may hold a number instead
SNAPSHOT_KEYS = _words("snapshot issnapshot full isfull initial")

# Values of `type` that describe an order, not a message.
ORDER_WORDS = _words("buy sell bid ask bids asks offer long short limit market stop maker taker")
SIDE_LETTERS = _words("a b s")
SNAPSHOT_WORDS = _words("snapshot partial initial full")
UPDATE_WORDS = _words("update delta change diff incremental")
PHASES = SNAPSHOT_WORDS | UPDATE_WORDS
SIGNS_OF_LIFE = _words("ping pong heartbeat hb keepalive")
FAILURES = _words("error err failed failure fail rejected")
# These say only that something has come.
FILLERS = _words("message msg data next event push publish notification notify subscription subscribe result response")

SUBJECTS = _words(
    "trade trades deal deals match matches tick ticks ticker tickers quote quotes bbo book books orderbook depth"
    " l1 l2 l3 level1 level2 level3 candle candles kline klines ohlc ohlcv bar bars chart charts funding liquidation"
    " liquidations order orders fill fills position positions balance balances account price prices index mark"
    " news halt halts imbalance auction"
)
_ACTS = _words(
    "ack ok info hello welcome status auth login open close closed add added new insert create created updated"
    " changed delete deleted remove removed cancel canceled cancelled filled done join joined leave left start stop end"
    " reply complete subscribed unsubscribe unsubscribed public private spot futures swap raw live detail sub all"
)
# Never taken for a symbol.
KNOWN = SUBJECTS | _ACTS | ORDER_WORDS | PHASES | SIGNS_OF_LIFE | FAILURES | FILLERS


def plain_key(key: str) -> str:
    return key.lower().replace("_", "").replace("-", "")
