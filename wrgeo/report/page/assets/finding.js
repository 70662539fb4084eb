// The top of the page: the scenario's result in words and a few numbers.

function headline(s) {
  const drought = s.proration !== null
    ? `With the rights of ${data.proration_date} prorated to ${percent(s.proration)}`
    : `With ${percent(s.availability)} of the water`;
  if (s.status === "infeasible") return `${drought}, the floors cannot be met.`;
  if (s.welfare_usd === null) return `${drought}, no answer was found in the time allowed.`;
  if (!s.sellers) return `${drought}, no right keeps water to sell.`;
  if (!s.units_traded) return `${drought}, no trade is worth making.`;
  return `${drought}, leasing ${whole(s.leased_af)} acre-feet would gain ${roundDollars(s.welfare_usd)}.`;
}

function story(s) {
  if (s.welfare_usd === null) return s.cause;
  const cut = s.cutoff_date ? `The cut-off falls on the priority date ${s.cutoff_date}: ` : "";
  const sides = `${cut}${counted(s.sellers, "right")} can sell and ${whole(s.buyers)} must buy or go short${s.cutoff_kept_share ? "; prorated rights are in both counts" : ""}.`;
  if (!s.units_traded) return sides;
  const before = s.value_before_trade_usd / s.value_full_supply_usd;
  return [
    sides,
    `${counted(s.sellers_trading, "seller")} would lease to ${counted(s.buyers_trading, "buyer")},`,
    `taking the basin from ${percent(before)} to ${percent(s.value_share_after_trade)} of a full year's crop value.`,
    s.price_of_fairness === null ? "" : `Fairness keeps ${percent(s.price_of_fairness)} of the greatest possible gain.`,
  ].join(" ");
}

function warnings(s) {
  const addedValue = s.value_full_supply_usd / s.value_unrounded_usd - 1;
  const isOnCutoff = (right) => data.rights.date[right] === s.cutoff_date;
  const isSplitById = !s.cutoff_kept_share && rowsOf(s.parties).some((party) => party.role === SELLER && isOnCutoff(party.right_id));
  return [
    isSplitById && s.cutoff_date && "Rights that share the cut-off date are ranked by id: some keep all their water and others none.",
    s.estimated_rights && `${whole(s.estimated_rights)} of ${counted(s.rights, "right")} have estimated crops and volumes.`,
    Math.abs(s.rounding_added_share) > data.notable.rounding &&
      `Rounding to ${amount(s.unit_af)} acre-foot units changes the water by ${percent(s.rounding_added_share)} and its value by ${percent(addedValue)}.`,
    s.availability - s.allocated_share > data.notable.unallocated &&
      `Sellers hold only ${percent(s.allocated_share)} of the need, since the right at the cut-off gets nothing. Proration would hand out the rest.`,
    data.gross_share === 1 && s.units_traded && "Values are gross crop revenue, so gains and prices are above what growers would pay.",
    data.gross_share > 0 && data.gross_share < 1 &&
      `Crops with no known cost hold ${percent(data.gross_share)} of the water. They stay at gross revenue, and so outbid crops valued net.`,
    s.depleted_reaches && `Selling upstream leaves less water in ${whole(s.depleted_reaches)} ${s.depleted_reaches === 1 ? "reach" : "reaches"}: see the flow change map.`,
    s.floors_lowered && `${counted(s.floors_lowered, "floor")} had to be lowered: see floors.csv.`,
    s.status === "feasible" && `This answer is not proven best. No answer gains more than ${dollars(s.welfare_bound_usd)}.`,
  ].filter(Boolean);
}

function showFinding(scenario) {
  const figures = [
    ["welfare_usd", "gained from trade", dollars],
    ["leased_af", "acre-feet leased", whole],
    ["price_mean_usd_per_af", "an acre-foot, mean price", dollars],
    ["saved_acres", "acres saved by buyers", whole],
    ["fallowed_acres", "acres fallowed by sellers", whole],
  ];
  show(byId("headline"), headline(scenario));
  show(byId("story"), story(scenario));
  show(byId("warnings"), warnings(scenario).map((warning) => html("li", {}, warning)));
  show(byId("figures"), figures.map(([key, label, format]) =>
    html("div", {}, html("dt", {}, label), html("dd", { "data-key": key }, format(scenario[key])))));
}
