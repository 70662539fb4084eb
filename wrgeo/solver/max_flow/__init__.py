"""Solve by maximum flows for welfare, prices, floors for single buyers, and leximin.

`graph_building` makes a `LotGraph`, `clearing_by_cuts` finds how many units each lot trades on it,
`prices` prices them, and `pairing` says who sells to whom.
"""
