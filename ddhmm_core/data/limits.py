"""What the importer refuses. docs/data-formats.md lists the same numbers."""

MB = 1024**2
GB = 1024**3

MAX_UPLOAD_BYTES = 2 * GB
MAX_UNPACKED_BYTES = 50 * GB
MAX_PACKING_RATIO = 500
"""Unpacked against packed size, which applies only past `FREELY_UNPACKED_BYTES`."""
FREELY_UNPACKED_BYTES = 200 * MB
MAX_ARCHIVE_DEPTH = 4
MAX_FILES = 20_000
MAX_JSON_DEPTH = 32
MAX_LINE_BYTES = 16 * MB
MAX_JSON_VALUE_BYTES = 256 * MB
MAX_COLUMNS = 20_000
MAX_SHEET_CELLS = 50_000_000
MAX_RULES = 500
MAX_RULE_LENGTH = 2_000
MAX_TRAIT_LEVELS = 12
MAX_EVENT_NAMES = 30
MAX_EVENT_COUNT = 127
"""Of one event between two views."""
