"""A water bank: a book of offers and bids on a river, its statements, and supply curves."""
