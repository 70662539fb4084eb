"""The report on many basins: their totals, and one page and one set of layers for all."""
