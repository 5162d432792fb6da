"""How much is read at a time, and how much is too much. docs/data.md states the same figures."""

BLOCK_BYTES = 2 << 20
BLOCK_ROWS = 50_000
ROWS_TO_JUDGE_ORDER = 1_000

HEADER_LINES = 200
LINE_BYTES = BLOCK_BYTES  # so a longer line always crosses blocks, where it is measured
COLUMNS = 2_000
ARCHIVE_MEMBERS = 10_000
# Market data compress 5 to 30 times. The ratio is judged only past a size that costs nothing to read.
EXPANSION_RATIO = 250
EXPANSION_FREE_BYTES = 32 << 20
CHANGES = 20_000_000
BOOK_ROWS = 20_000_000  # of sizes, and as many again of trades and orders
DAYS = 10_000
