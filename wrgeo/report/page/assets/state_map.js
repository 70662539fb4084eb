// The map of the watersheds, on the page for many basins.

const SHADES = data.map.shades;
const NO_FIGURE = "#c9ced3", NO_RIGHTS = "#f4f6f7", FAILED = "#dcb6d2";
const SCALE_BAR_PX = 24;

// Classes that hold about as many distinct values each, since one basin often dwarfs the rest.
function classesOf(values) {
  const sorted = [...new Set(values)].sort((one, other) => one - other);
  const count = Math.min(SHADES.length, sorted.length), start = (at) => Math.floor((at * sorted.length) / count);
  return Array.from({ length: count }, (_, at) => ({
    low: sorted[start(at)],
    high: sorted[start(at + 1) - 1],
    shade: count > 1 ? Math.round((at * (SHADES.length - 1)) / (count - 1)) : sorted[0] ? 2 : 0,
  }));
}

function showMap(rows) {
  const key = document.querySelector("#modes :checked").value, measure = MEASURES[key];
  const hasFigure = (row) => row.rights && row[key] !== null;
  const classes = classesOf(rows.filter(hasFigure).map((row) => row[key]));
  const shadeOf = (row) => (hasFigure(row) ? classes.find(({ high }) => row[key] <= high).shade : -1);
  const colourOf = (row) => SHADES[shadeOf(row)] ?? (row.status === "failed" ? FAILED : isEmpty(row) ? NO_RIGHTS : NO_FIGURE);
  const { width, height, path } = data.map, map = byId("state-map");
  // The strip for the scale bar changes the scale a little, so that is measured with it.
  const cellsPerPixelNow = () => 1 / (map.getScreenCTM()?.a || 1);
  map.setAttribute("viewBox", `0 0 ${width} ${height}`);
  const bottom = height + SCALE_BAR_PX * cellsPerPixelNow();
  map.setAttribute("viewBox", `0 0 ${width} ${bottom}`);
  const cellsPerPixel = cellsPerPixelNow();
  map.style.setProperty("--cells-per-pixel", cellsPerPixel);
  const choose = (row) => () => { chosen = row.at; showScenario(); };
  show(map,
    rows.map((row) => svg("path", { class: "watershed", d: path[row.at], fill: colourOf(row), "data-at": row.at, click: choose(row) },
      svg("title", {}, `${watershedName(row.at)}: ${hasFigure(row) ? measure.format(row[key]) : remark(row) || "no trade has a price"}`))),
    streamLines(data.map.streams),
    chosen !== null && svg("path", { d: path[chosen], class: "chosen" }),
    nameTexts(letteringAt(cellsPerPixel)),
    scaleBar(0, bottom, cellsPerPixel));

  const range = ({ low, high }) => [...new Set([low, high].map(measure.brief))].join(" to ");
  const others = [[NO_FIGURE, "No figure in this scenario"], [FAILED, "Failed"], [NO_RIGHTS, "No rights in the market"]];
  const keys = [...classes.map((each) => [SHADES[each.shade], range(each)]).reverse(), ...others.filter(([colour]) => rows.some((row) => colourOf(row) === colour))];
  show(byId("legend-title"), measure.title);
  show(byId("legend"), keys.map(([fill, text]) =>
    html("li", {}, svg("svg", { width: 18, height: 14 }, svg("rect", { width: 18, height: 14, fill, stroke: "#7d8790" })), text)));
}

nameMainStreams(byId("state-map"));
addEventListener("resize", () => showMap(watershedRows(currentScenario())));
