"""Limits on input, far above real use. Past them a request is refused at once."""

FILE_BYTES = 100 * 2**20
EXPANDED_BYTES = 500 * 2**20  # all members of a zip or xlsx file together
ARCHIVE_MEMBERS = 10_000
YAML_NODES = 5_000_000  # after aliases are expanded
YAML_DEPTH = 50
POINTS = 100_000
SOURCES = 2_000
CELLS = 20_000_000  # points times columns
REPLICAS = 100_000
