"""Name the colours of figures and maps: Okabe and Ito's, which suit colour-blind readers."""

BLACK = "#000000"
BLUE = "#0072b2"
GREEN = "#009e73"
ORANGE = "#e69f00"
PURPLE = "#cc79a7"
VERMILION = "#d55e00"
