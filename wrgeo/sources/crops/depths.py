"""Define the units of water depth, and the depths that a season can plausibly take."""

FEET_PER_UNIT = {"ft": 1.0, "in": 1 / 12, "mm": 1 / 304.8}

# Far enough apart for any crop, and close enough to catch most depths given in the wrong unit.
LEAST_DEPTH_FT = 0.25
MOST_DEPTH_FT = 12.0
