// What the draws add to the charts and to a right's details. Scenarios without draws have no `ranges`.

const DRAWN = { fill: GREEN, "fill-opacity": 0.2 };

// Each is [low, median, high]. A price has none where no draw trades.
const rangeOf = (scenario, figure) => (scenario.ranges?.[figure][0] == null ? null : scenario.ranges[figure]);
const withRange = (scenarios, figure) => scenarios.filter((scenario) => rangeOf(scenario, figure));
const rangeTops = (scenarios, figure) => withRange(scenarios, figure).map((scenario) => rangeOf(scenario, figure)[2]);

// A bar for each scenario, and a band that joins those next to each other on the curve.
function rangeMarks(place, scenarios, figure, position = (scenario) => scenario.availability) {
  const at = (scenario, level) => place([position(scenario), rangeOf(scenario, figure)[level]]);
  return scenarios.flatMap((scenario, index) => {
    const [range, next] = [rangeOf(scenario, figure), scenarios[index + 1]];
    if (!range) return [];
    const corners = next && rangeOf(next, figure) && [at(scenario, 0), at(next, 0), at(next, 2), at(scenario, 2)];
    const [low, median, high] = range.map(dollars);
    return [
      corners && svg("polygon", { class: "drawn", points: corners.join(" "), ...DRAWN }),
      line([at(scenario, 0), at(scenario, 2)], GREEN),
      dot(at(scenario, 1), GREEN, 3, `Draws: ${low} to ${high}, median ${median}`),
    ];
  });
}

function rangeKey(scenarios, figure) {
  const mark = [svg("path", { d: "M-9-6h18v12h-18z", ...DRAWN }), line([[0, -6], [0, 6]], GREEN), dot([0, 0], GREEN, 3)];
  return withRange(scenarios, figure).length > 0 && keyEntry(mark, "Draws: 5th to 95th percentile, and median");
}

function chanceRows(scenario, right) {
  if (!scenario.chances) return [];
  const { chance_sells: sells, chance_buys: buys } = scenario.chances;
  return [["In the draws", `sells in ${percent(sells[right])}, buys in ${percent(buys[right])}`]];
}
