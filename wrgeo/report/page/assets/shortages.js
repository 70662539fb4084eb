// The river on the map: how often each right is short and why, and the reaches that limit trade.

const SHORT_CLASSES = [["#f6c453", "Up to a quarter of"], ["#e8822a", "Up to half of"], ["#b5361c", "Over half of"], ["#4d0f2e", "All"]];
const LISTED_SHORTAGES = 3;
const shortagesOf = data.rights.id.map(() => []);
river?.short.forEach(({ right, reason, gets_percent: gets, days, first_day: firstDay }, period) =>
  right.forEach((own, at) => shortagesOf[own].push({ period, reason: reason[at], gets: gets[at], days: days?.[at], firstDay: firstDay?.[at] })));

// Such as "; short on 23 days, from 9 July". A monthly record has no days.
function daysShort({ period, days, firstDay }) {
  if (!days) return "";
  const first = new Date(Date.parse(river.short[period].opening_day) + firstDay * 86_400_000);
  return `; short on ${countedDays(days)}, from ${first.toLocaleDateString("en-GB", { day: "numeric", month: "long", timeZone: "UTC" })}`;
}

function showShortages() {
  const count = river.periods.key.length;
  const classOf = (short) => (short === count ? 3 : short > count / 2 ? 2 : short > count / 4 ? 1 : 0);
  const [most, smallest] = [greatest(data.rights.volume_af, 1), data.rights.id.length > 800 ? 2 : 3.5];
  const mark = (right) => {
    const [short, common] = [shortagesOf[right].length, { style: pinnedToRight(right), "data-kind": "right", "data-at": right }];
    if (!short) return marker(SELLER, 0.7 * smallest, { class: "party idle", ...common });
    return marker(SELLER, smallest + 9 * Math.sqrt(data.rights.volume_af[right] / most), { class: "party", fill: SHORT_CLASSES[classOf(short)][0], ...common });
  };
  const height = (right) => (shortagesOf[right].length ? most + 1 - data.rights.volume_af[right] : 0);
  show(layers.parties, [...shortagesOf.keys()].sort((one, other) => height(one) - height(other)).map(mark));
  const used = new Set(shortagesOf.filter((own) => own.length).map((own) => classOf(own.length)));
  return [
    keyEntry(marker(SELLER, 2.5, { fill: "#8d969e" }), "Never short"),
    ...SHORT_CLASSES.map(([fill, words], at) => used.has(at) && keyEntry(marker(SELLER, 5, { fill }), `${words} the ${periodsWord}`)),
    html("li", { class: "hint" }, "How often a right is short before any trade. Larger marks need more water. Click one to see why."),
  ];
}

function showLimits(picked) {
  const scenario = onFlows(picked);
  const limits = limitsOf(scenario);
  const most = greatest(limits.map((limit) => limit.value_usd_per_af));
  const reachMark = (reach, stroke, width) => svg("path", { class: "flow", d: data.map.reaches.path[reach], stroke, "stroke-width": width, "data-kind": "reach", "data-at": reach });
  show(layers.flows,
    river.rules.reach.map((reach) => reachMark(reach, GREEN, 15)),
    limits.map(({ reach, value_usd_per_af: usd }) => reachMark(reach, ORANGE, 4 + 7 * Math.sqrt(usd / most))));
  return [
    lineKey(`Limits trade: ${periodName(periodOf(scenario))}`, ORANGE),
    river.rules.name.length > 0 && lineKey("Has an instream rule", GREEN),
    html("li", { class: "hint" }, most ? `On the widest orange line, one more acre-foot is worth ${dollars(most)}.` : noLimits(scenario)),
  ];
}

// The picked year comes first, then the worst.
function shortageDetails(scenario, right) {
  if (!river || data.rights.instream[right]) return [];
  const rank = ({ period, gets }) => (period === periodOf(scenario) ? -1 : gets);
  const own = [...shortagesOf[right]].sort((one, other) => rank(one) - rank(other));
  const row = (short) => [`Gets ${short.gets}%`, `${river.short[short.period].when}, ${river.reasons[short.reason]}${daysShort(short)}`];
  return [
    html("div", { id: "shortages" }, facts(`Short in ${own.length} of ${river.periods.key.length} ${periodsWord}`, own.slice(0, LISTED_SHORTAGES).map(row))),
    own.length > LISTED_SHORTAGES && nothing(`${own.length - LISTED_SHORTAGES} more are in allocations.csv.`),
  ];
}

function riverRows(picked, reach) {
  if (!river) return [];
  const scenario = onFlows(picked);
  const limit = limitsOf(scenario).find((row) => row.reach === reach);
  return [
    limit && ["Limits trade", `${periodName(periodOf(scenario))}: one more acre-foot here is worth ${dollars(limit.value_usd_per_af)}${roomAbove(limit)}`],
    ...rowsOf(river.rules).map((rule) => rule.reach === reach && ["Instream rule", `${rule.name} (${rule.date})`]),
  ];
}
