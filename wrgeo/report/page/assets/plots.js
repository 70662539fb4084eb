// The five charts.

const SERIES = [[BLUE], [ORANGE, "6 3"], [GREEN, "2 3"], [PINK, "8 3 2 3"], [INK, "1 4"]];
const unitSizes = [...new Set(data.scenarios.map((scenario) => scenario.unit_af))];
const availabilityAxis = linearAxis("Water available (% of need)", (share) => whole(100 * share), 0, 1);
const nothing = (words) => html("p", { class: "hint" }, words);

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
  gains.push(...rangeTops(own, "welfare_usd"));
  return chart(
    availabilityAxis,
    linearAxis("Gain from trade (dollars)", briefDollars, Math.min(0, least(gains)), greatest(gains)),
    (place) => rangeMarks(place, own, "welfare_usd").concat(
      unitSizes.flatMap((unit, at) => sweepMarks(place, sweep(unit, "welfare_usd"), "welfare_usd", current, style(at)))),
    [...unitSizes.map((unit, at) => lineKey(`${amount(unit)} acre-foot units`, ...style(at))), rangeKey(own, "welfare_usd")],
  );
}

function pricePlot(current) {
  const priced = sweep(current.unit_af, "price_mean_usd_per_af");
  if (!priced.length) return nothing("No prices: there are no trades, or they are set by fairness or all-or-nothing needs.");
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
  if (current.welfare_usd === null || !current.buyers) return nothing("No buyer is served or waiting in this scenario.");
  const bands = ["none", "1–25", "26–50", "51–75", "76–99", "all"];
  const counts = bands.map(() => 0);
  for (const { role, units, units_traded: bought } of rowsOf(current.parties)) {
    if (role === BUYER) counts[bought === units ? 5 : Math.ceil((4 * bought) / units)] += 1;
  }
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

function priorityPlot(current) {
  const year = (date) => 1970 + Date.parse(date) / (365.2425 * 86400e3);
  const points = [];
  let running = 0;
  data.rights.date.forEach((date, at) => {
    if (date) points.push([year(date), running], [year(date), (running += data.rights.volume_af[at])]);
  });
  if (!points.length) return nothing("No right has a priority date.");
  const [first, last] = [points[0][0], points.at(-1)[0]];
  const years = linearAxis("Priority date (year)", String, first, Math.max(last, first + 5));
  const available = current.availability * current.need_af;
  const cutoff = year(current.cutoff_date);
  const corner = [[years.ticks[0], available], [cutoff, available], [cutoff, 0]];
  return chart(
    years,
    linearAxis("Running need (acre-feet)", brief, 0, current.need_af),
    (place) => [line(points.map(place), BLUE), current.cutoff_date && line(corner.map(place), ORANGE, "6 3")],
    [lineKey("Need", BLUE), current.cutoff_date && lineKey(`Water available; cut-off ${current.cutoff_date}`, ORANGE, "6 3")],
  );
}

function showPlots(scenario) {
  const plots = { welfare: welfarePlot, price: pricePlot, market: marketPlot, satisfaction: satisfactionPlot, priority: priorityPlot };
  for (const [name, plot] of Object.entries(plots)) show(byId(`${name}-plot`), plot(scenario));
}
