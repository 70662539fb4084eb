// The page for many basins: totals, a map of the watersheds, and their ranking.

const MEASURES = {
  welfare_usd: { title: data.gain_title, format: dollars, brief: briefDollars },
  leased_af: { title: "Acre-feet leased", format: whole },
  price_mean_usd_per_af: { title: "Mean price an acre-foot", format: dollars, brief: briefDollars },
  short_af: { title: "Acre-feet short", format: whole, brief },
  need_af: { title: "Acre-feet needed", format: whole },
  rights: { title: "Rights", format: whole },
  doubtful_share: { title: "Need that is in doubt", format: percent, brief: percent },
};
const ranking = { key: "welfare_usd", sign: -1 };
let chosen = null;

const watershedRows = (scenario) => rowsOf({ ...data.watersheds, ...scenario.by_watershed }).map((row, at) => ({ ...row, at }));
const isEmpty = (row) => row.status !== "failed" && !row.rights;
const linked = (row, text) => (row.page ? html("a", { href: row.page + addressOf(currentScenario()) }, text) : text);

function remark(row) {
  if (row.status === "failed") return "failed";
  if (isEmpty(row)) return "no rights in the market";
  return row.welfare_usd === null ? "no result in this scenario" : "";
}

function showDetails(row) {
  if (!row) return show(byId("details"), html("p", { class: "hint" }, "Click a watershed for its figures and its basin's page."));
  const line = ([key, { title, format }]) => html("tr", {}, html("td", {}, title), html("td", { class: "number" }, format(row[key])));
  return show(byId("details"), html("h3", {}, watershedName(row.at)),
    remark(row) && html("p", { class: "hint" }, [remark(row), row.cause].filter(Boolean).join(": ")),
    row.rights && html("table", {}, Object.entries(MEASURES).map(line)),
    row.page && html("p", {}, linked(row, `Open the page of basin ${row.basin}`)));
}

function showRanking(rows, scenario) {
  const heading = ([key, { title }]) => {
    const click = () => {
      Object.assign(ranking, { key, sign: ranking.key === key ? -ranking.sign : -1 });
      showRanking(rows, scenario);
      byId("ranking").querySelector("[aria-sort] button").focus();
    };
    const order = ranking.key === key ? (ranking.sign > 0 ? "ascending" : "descending") : undefined;
    return html("th", { class: "number", "aria-sort": order }, html("button", { type: "button", click }, title));
  };
  const cells = (row) => Object.entries(MEASURES).map(([key, { format }]) => html("td", { class: "number", "data-key": key }, format(row[key])));
  const { key, sign } = ranking, lacks = (row) => row[key] === null;
  const ranked = rows.filter((row) => !isEmpty(row)).sort((one, other) => lacks(one) - lacks(other) || sign * (one[key] - other[key]));
  const line = (row, at) => html("tr", {}, html("td", {}, lacks(row) ? "" : at + 1),
    html("td", {}, linked(row, watershedName(row.at)),
      html("div", { class: "hint" }, [row.basin !== row.id && `in basin ${row.basin}`, remark(row)].filter(Boolean).join("; "))),
    cells(row));
  const covered = ranked.some((row) => row.welfare_usd === null) ? "Those with a result" : "All";
  show(byId("ranking"), html("table", {},
    html("thead", {}, html("tr", {}, html("th", {}, "Rank"), html("th", {}, "Watershed"), Object.entries(MEASURES).map(heading))),
    html("tbody", {}, ranked.map(line)),
    html("tfoot", {}, html("tr", { class: "total" }, html("td"), html("td", {}, `${covered}, counted once`), cells(scenario)))));
  const empty = rows.filter(isEmpty).map((row) => watershedName(row.at));
  show(byId("empty"), empty.length > 0 && `No rights in the market: ${empty.join(", ")}.`);
}

function showScenario() {
  const scenario = currentScenario(), rows = watershedRows(scenario);
  showFinding(scenario);
  showMap(rows);
  showDetails(rows[chosen]);
  showRanking(rows, scenario);
}

const droughtOptions = (scenarios) => scenarios.map((scenario) => html("option", { value: scenario.drought_key }, scenario.drought));
setUpPicker(droughtOptions, showScenario);
byId("modes").addEventListener("change", showScenario);
showScenario();
