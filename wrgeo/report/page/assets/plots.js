// The charts of how the market behaves. Each gives null where it would have only one value to show.

const SERIES = [[BLUE], [ORANGE, "6 3"], [GREEN, "2 3"], [PINK, "8 3 2 3"], [INK, "1 4"]];
const availabilityAxis = linearAxis("Water available (% of need)", (share) => whole(100 * share), 0, 1);

function sweep(unit, figure) {
  return data.scenarios
    .filter((scenario) => scenario.unit_af === unit && !isOnFlows(scenario) && scenario[figure] !== null)
    .sort((one, other) => one.availability - other.availability);
}

function sweepMarks(place, scenarios, figure, current, [colour, dashes]) {
  const at = (scenario) => place([scenario.availability, scenario[figure]]);
  const tip = (scenario) => `${percent(scenario.availability)}: ${dollars(scenario[figure])}`;
  const dots = scenarios.map((s) => dot(at(s), colour, s === current ? 5.5 : 2.5, tip(s)));
  return [line(scenarios.map(at), colour, dashes), ...dots];
}

function welfarePlot(current) {
  const style = (at) => SERIES[at % SERIES.length];
  const gains = data.scenarios.map((scenario) => (isOnFlows(scenario) ? 0 : scenario.welfare_usd ?? 0));
  const own = sweep(current.unit_af, "welfare_usd");
  if (own.length < 2 || isOnFlows(current)) return null;
  gains.push(...rangeTops(own, "welfare_usd"));
  return chart(
    availabilityAxis,
    linearAxis(`${data.gain_title} (dollars)`, briefDollars, Math.min(0, least(gains)), greatest(gains)),
    (place) => rangeMarks(place, own, "welfare_usd").concat(
      unitSizes.flatMap((unit, at) => sweepMarks(place, sweep(unit, "welfare_usd"), "welfare_usd", current, style(at)))),
    [...unitSizes.map((unit, at) => unitSizes.length > 1 && lineKey(`${amount(unit)} acre-foot units`, ...style(at))), rangeKey(own, "welfare_usd")],
  );
}

function pricePlot(current) {
  const priced = sweep(current.unit_af, "price_mean_usd_per_af");
  if (priced.length < 2 || isOnFlows(current)) return null;
  const lows = priced.map((scenario) => [scenario.availability, scenario.price_min_usd_per_af]);
  const highs = priced.map((scenario) => [scenario.availability, scenario.price_max_usd_per_af]);
  const band = { fill: BLUE, stroke: BLUE, "stroke-width": 3, opacity: 0.15 };
  return chart(
    availabilityAxis,
    linearAxis("Price (dollars an acre-foot)", briefDollars, 0, greatest([...highs.map((point) => point[1]), ...rangeTops(priced, "price_mean_usd_per_af")])),
    (place) => [
      svg("polygon", { points: [...lows, ...highs.reverse()].map(place).join(" "), ...band }),
      ...rangeMarks(place, priced, "price_mean_usd_per_af"),
      ...sweepMarks(place, priced, "price_mean_usd_per_af", current, SERIES[0]),
    ],
    [lineKey("Mean", BLUE), keyEntry(svg("path", { d: "M-9-5h18v10h-18z", ...band }), "Lowest to highest"), rangeKey(priced, "price_mean_usd_per_af")],
  );
}

function marketPlot(current) {
  const { supply, demand } = current;
  if (!supply.length || !demand.length) return null;
  const steps = (curve) => curve.flatMap(([af, usd], at) => [[at ? curve[at - 1][0] : 0, usd], [af, usd]]);
  const both = [...supply, ...demand];
  return chart(
    linearAxis("Water (acre-feet)", brief, 0, greatest(both.map((step) => step[0]))),
    logAxis("Dollars an acre-foot", briefDollars, both.map((step) => step[1])),
    (place) => [line(steps(supply).map(place), BLUE), line(steps(demand).map(place), ORANGE, "6 3")],
    [lineKey("Supply (sellers)", BLUE), lineKey("Demand (buyers)", ORANGE, "6 3")],
  );
}

function satisfactionPlot(current) {
  if (current.welfare_usd === null) return null;
  const bands = ["none", "1–25", "26–50", "51–75", "76–99", "all"];
  const counts = bands.map(() => 0);
  for (const { role, units, units_traded: bought } of rowsOf(current.parties)) {
    if (role === BUYER) counts[bought === units ? 5 : Math.ceil((4 * bought) / units)] += 1;
  }
  if (counts.filter(Boolean).length < 2) return null;
  const bandAxis = {
    label: `Share of ${data.demand_noun} bought (%)`,
    format: (at) => bands[at],
    ticks: [...bands.keys()],
    share: (at) => (at + 0.5) / bands.length,
  };
  const bar = (place, count, at) => {
    const [[x, y], [right, base]] = [place([at - 0.38, count]), place([at + 0.38, 0])];
    return [
      svg("rect", { x, y, width: right - x, height: base - y, fill: ORANGE }),
      svg("text", { x: (x + right) / 2, y: y - 4, "text-anchor": "middle" }, whole(count)),
    ];
  };
  const countAxis = linearAxis(data.demand_noun === "need" ? "Buyers (rights)" : "Buyers", whole, 0, Math.max(5, 1.1 * greatest(counts)));
  return chart(bandAxis, countAxis, (place) => counts.flatMap((count, at) => bar(place, count, at)));
}

function showFigure(id, content) {
  show(byId(id), content).closest("figure").hidden = !content;
}

function showPlots(scenario) {
  const plots = { welfare: welfarePlot, price: pricePlot, market: marketPlot, satisfaction: satisfactionPlot, crop: cropTable };
  for (const [name, plot] of Object.entries(plots)) showFigure(`${name}-plot`, plot(scenario));
  byId("market").hidden = !byId("market").querySelector("figure:not([hidden])");
}
