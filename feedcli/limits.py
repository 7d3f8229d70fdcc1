"""The bound of every buffer that a server, a file or a slow reader could otherwise grow."""

MIB = 1 << 20

MESSAGE_BYTES = 64 * MIB
MESSAGE_FRAGMENTS = 1_000_000
CAPTURE_LINE_BYTES = 96 * MIB  # a full-size message in base64, and its envelope
OUTPUT_BACKLOG_BYTES = 32 * MIB
LEVELS_PER_SIDE = 500_000
ID_LENGTH = 100  # of an instrument
TYPED_LENGTH = 200  # of a pair, a source or a time
URL_PATH_LENGTH = 1_000  # a longer one is no call of ours
MARKETS_PER_CONNECTION = 10_000
VENUES_OF_RECORDS = 1_000
QUEUED_UPDATES = 10_000  # per book or candle series, while its HTTP answer is on the way
REMEMBERED_TRADES = 5_000  # per market, at least
HISTORY_CANDLES = 5_000
UNSENT_BYTES = 2 * MESSAGE_BYTES
UNSENT_MESSAGES = 10_000
NOTES_ON_SKIPPED = 50

# raw --summary
SHAPE_KINDS = 200  # messages of any further kind count as "other"
SHAPE_RIVALS = 32  # kinds that only their structure tells apart; each new structure is compared with them all
SHAPE_FIELDS = 250  # per kind
SHAPE_DEPTH = 8  # steps in a field's path
SHAPE_KEY_LENGTH = 64
SHAPE_TAGS = 6  # values that name one message
SHAPE_TAG_LENGTH = 128
SHAPE_EXAMPLE_BYTES = 4096
SHAPE_PARSED_BYTES = 8 * MIB  # a larger message is only counted: parsed, it may take 50 times its size
SHAPE_RECORDS = 10_000  # that are read of one message which joins several
SHAPE_PATTERNS = 1_000  # learned places of symbols, in topics and among keys
SHAPE_REMEMBERED = 20_000  # announced ids, and likewise messages whose kind is known at a glance

MESSAGE_LIMIT_TEXT = f"the limit of {MESSAGE_BYTES // MIB} MiB"
