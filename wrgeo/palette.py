"""Name the colours of figures and maps: Okabe and Ito's, which suit colour-blind readers."""

BLACK = "#000000"
BLUE = "#0072b2"
GREEN = "#009e73"
ORANGE = "#e69f00"
PURPLE = "#cc79a7"
VERMILION = "#d55e00"

# The ground of a map, which is paler than anything that is marked on it.
LAND = "#f5f3ec"
BORDER = "#a59f8d"
LAND_NAME = "#655f4d"
STREAMS = ("#aecbe0", "#9cc0db", "#83b1d4", "#6ca3cc", "#5a97c5")
"""From the smallest class of stream to the largest."""
STREAM_NAME = "#17517a"
GREY = "#8d969e"
INK = "#1c2833"

SHADES = ("#fffae3", "#feeaa8", "#fdd07c", "#fbb061", "#f28f52")
"""Classes from least to most. They are warm, so that rivers show on them, and they read in grey."""
NO_FIGURE = "#e9ebed"
PRICES = ("#e8c900", "#5ec962", "#21918c", "#3b528b", "#440154")
"""Viridis, from the lowest price to the highest, with a yellow that shows on the land."""
