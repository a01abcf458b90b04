"""Limits on input, far above real use, so that a wrong or hostile file is refused before it costs much."""

MAX_FILE_BYTES = 256 * 2**20  # a text table or a workbook; netCDF is read lazily, so MAX_CELLS bounds it
MAX_UNZIPPED_BYTES = 512 * 2**20  # all parts of a workbook
MAX_DOCUMENT_BYTES = 64 * 2**20  # a system, study or policy file
MAX_NESTING = 50  # lists and mappings inside each other
MAX_ALIAS_VALUES = 5_000_000  # values that YAML aliases add to a document
MAX_ROWS = 10_000_000  # of one series, gaps included: over 1,000 years of hours
MAX_CELLS = 50_000_000  # rows × columns of a table, or members × rows of a series
MAX_NODE_STEPS = 25_000_000  # nodes × steps of a system: a run then takes up to 4 GB
MAX_MEMBERS = 1_000_000  # synthetic members × what-ifs; only a streamed simulation holds this many
MAX_RUNS = 100_000  # of one search
MAX_PROCESSES = 1024  # on this machine
MAX_RULES = 2_000  # of one system
MAX_FORMULA_LENGTH = 2_000  # characters
MAX_FORMULA_DEPTH = 50  # operations inside one another; a sum of so many terms is as deep
MAX_SPAN_CHANGE = 400  # steps by which a span of memory may differ from one step to another
