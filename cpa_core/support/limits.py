"""The stated limits of a scenario. Each is checked before anything large is allocated."""

MAX_SCENARIO_BYTES = 1_000_000
MAX_DEPTH = 10
"""Of tables and lists within each other, and so of the parts of a dotted key."""
MAX_KEYS = 20_000
MAX_VALUES = 200_000
MAX_TEXT_LENGTH = 2_000
MAX_STEPS = 100_000
MAX_LOCATIONS = 500
MAX_READINGS = 250_000
"""Kept times × report locations. An automaton keeps every step while it runs."""
MAX_STEP_READINGS = 6_000_000
"""Steps × report locations, all of which the risk sees."""
MAX_CLASSES = 1_000
"""On one axis of the partition, and in a source."""
MAX_EVENTS = 50
MAX_RUNS = 10_000_000
MAX_TEST_POINTS = 65_536
MAX_SUBSTEPS = 2_000
MAX_CELLS = 2_000
MAX_EXPRESSION_LENGTH = 1_000
MAX_OPERATIONS = 10_000
"""In all the equations of one chemistry."""
MAX_SOLVER_OPERATIONS = 60_000
"""With their derivatives, and the elimination of a stiff step."""
MAX_SPECIES = 50
MAX_PARAMETERS = 500
MAX_UNCERTAIN_CONSTANTS = 50
MAX_CHEMISTRY_BYTES = 500_000
MAX_SECONDS = 3_600
"""The estimated time of one run, on two cores."""
MAX_MEMORY_BYTES = 2_000_000_000
MAX_NETWORK_BYTES = 40_000_000
MAX_NODES = 50_000
MAX_LINKS = 100_000
MAX_SOURCES = 100
"""In a scenario. The network file may have a source at every node."""
MAX_NODE_STEPS = 20_000_000
"""Steps × nodes, all of which the risk sees."""
MAX_NODE_READINGS = 4_000_000
"""Kept times × nodes × species in the water."""
MAX_REPORT_READINGS = 700_000
"""Kept times × report nodes."""
MAX_MIXTURES = 500_000_000
"""Sub-steps × nodes."""
MAX_SUBSTEPS_OF_A_RUN = 5_000_000
MAX_FLOWS = 80_000_000
"""Hydraulic solutions × (links + 2 × nodes)."""
MAX_EPANET_SECONDS = 600
