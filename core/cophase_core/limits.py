"""The stated limits on input. docs/scenario.md lists them."""

SENSORS = 10_000
SAMPLES_PER_SENSOR = 2**21
"""Samples that one sensor hears or sends in a round."""
SAMPLES_PER_ROUND = 2**26
"""The same, over all sensors."""
SCENARIO_BYTES = 2**20
SCENARIO_VALUES = 100_000
"""Values in a scenario once its YAML aliases are expanded."""
NESTING = 20
PAYLOAD_BYTES = 64 * 2**20
INPUT_BYTES = 256 * 2**20
"""A table of readings, a recording or a file of links, before and after it is unpacked."""
LINK_VALUES = 2**24
"""In a file of links: snapshots times sensors, antennas and taps."""
LINK_PATH_TAPS = 2**26
"""The gains of ray-traced paths, times the taps that are made of them."""
TABLE_LINES = 20_000_000
TABLE_COLUMNS = 20_000
TABLE_CELLS = 2**26
"""Lines times columns; and blocks times sensors, once a long table is laid out."""
TABLE_LABELS = 1_000_000
"""Different names of sensors in a long table, or different times that are only text."""
TABLE_LINE_CHARACTERS = 2**20
TABLE_TEXT_BYTES = 2 * INPUT_BYTES
"""All cells as UTF-8 text, which a workbook or a Parquet file may hold in far less."""
MESSAGE_BYTES = 64 * 2**20
REASSEMBLED_BYTES = 2**31
"""A message in fragments. The largest round that `SAMPLES_PER_ROUND` allows is smaller."""
READING_BYTES = 2**16
"""One message of a device."""
COMMAND_BYTES = 2**18
PENDING_COMMANDS = 1000
DRIFT_CHANGES = 1000
"""Also the changes to free oscillators, to lasting fading and to the block period that either runs by."""
TURNAROUND_SAMPLES = 2**16
TAPS = 1024
LASTING_TAPS = 2**18
FEEDBACK_DELAY = 256
"""In rounds."""
OBSERVERS = 100_000
"""The points of a table, a ring or a grid."""
LISTED_OBSERVERS = 10_000
OBSERVED_SENSORS = 1000
"""The work and the memory for their field grow with the square of their number."""
SWEEP_POINTS = 10_000
VECTOR_VALUES = 2**25
MODEL_VALUES = 2**20
"""An application's model, which travels to every sensor in every round."""
SCORES = 100
EXTRA_METRICS = 16
"""Of one scenario. Each has a chart in its reports."""
