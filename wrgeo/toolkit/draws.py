"""A market's draws, as frames."""

from wrgeo.config.options import UncertaintyOptions
from wrgeo.market.draws import drawn_scenarios
from wrgeo.market.scenarios import Scenario
from wrgeo.market.traders import Traders
from wrgeo.report.notebook import notebook_view
from wrgeo.report.ranges import chances_table, range_sentence, ranges_table
from wrgeo.report.tallies import tally_of


class Draws:
    """How far a result moves with the values and with who takes part. `Market.draw` makes one.

    Attributes
    ----------
    headline : str
        The ranges of the whole basin, in a sentence.
    ranges, chances : DataFrame
        As the CSV files of those names.

    Examples
    --------
    >>> market = wrgeo.build_basin(**wrgeo.example_inputs()).market()
    >>> market.draw(draws=3).chances.chance_sells.tolist()
    [1.0, 1.0, 0.0, 0.0]
    """

    def __init__(self, traders: Traders, scenario: Scenario, options: UncertaintyOptions) -> None:
        (scenario,) = drawn_scenarios([scenario], options)
        tally = tally_of(traders, scenario, options, range(options.draws))
        self.ranges = ranges_table(traders, scenario, tally)
        self.chances = chances_table(traders, scenario, tally)
        self.headline = range_sentence(self.ranges, options, tally.unproven)

    def __repr__(self) -> str:
        return f"<Draws: {self.headline}>"

    def _repr_html_(self) -> str:
        return notebook_view(self.headline, [], self.ranges)
