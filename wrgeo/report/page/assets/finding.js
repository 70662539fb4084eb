// The top of the page: the scenario's result in words and a few numbers.

const LEADING_CAUTIONS = 4;

function showFinding(scenario) {
  const figures = [
    ["welfare_usd", "gained from trade", dollars],
    ["leased_af", "acre-feet leased", whole],
    ["price_mean_usd_per_af", "an acre-foot, mean price", dollars],
    ["saved_acres", "acres saved by buyers", whole],
    ["fallowed_acres", "acres fallowed by sellers", whole],
  ];
  const { headline, story, cautions } = scenario.finding;
  const listed = (texts) => html("ul", {}, texts.map((text) => html("li", {}, text)));
  const rest = cautions.slice(LEADING_CAUTIONS);
  show(byId("headline"), headline);
  show(byId("story"), story);
  show(byId("warnings"), listed(cautions.slice(0, LEADING_CAUTIONS)),
    rest.length > 0 && html("details", {}, html("summary", {}, `${rest.length} more, with less water at stake`), listed(rest)));
  show(byId("figures"), figures.map(([key, label, format]) =>
    html("div", {}, html("dt", {}, label), html("dd", { "data-key": key }, format(scenario[key])))));
}
