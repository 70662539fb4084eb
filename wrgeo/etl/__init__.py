"""Turn the readers' tables into the rights in the market, their uses and their river.

The work goes in this order: `selection` chooses the rights and puts them on the river, `ground` and
`overlay` cut the fields by their places of use, and `valuation` shares out that ground and values
it. Along the way, `doubts` and `cautions` say what could be wrong.
"""
