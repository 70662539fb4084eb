// The map of the watersheds, on the page for many basins.

// ColorBrewer's yellow to blue, which also reads in grey.
const SHADES = ["#ffffcc", "#a1dab4", "#41b6c4", "#2c7fb8", "#253494"];
const NO_FIGURE = "#c9ced3", NO_RIGHTS = "#f4f6f7", FAILED = "#e9b8a0";
const LABEL_PX = 11;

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
  const { width, height, path, label } = data.map, map = byId("state-map");
  map.setAttribute("viewBox", `-10 -10 ${width + 20} ${height + 20}`);
  const size = LABEL_PX / (map.getScreenCTM()?.a || 1);
  const hasRoom = (row) => rows.length * (size * row.id.length) ** 2 < width * height;
  const choose = (row) => () => { chosen = row.at; showScenario(); };
  show(map,
    rows.map((row) => svg("path", { d: path[row.at], fill: colourOf(row), "data-at": row.at, click: choose(row) },
      svg("title", {}, `${watershedName(row.at)}: ${hasFigure(row) ? measure.format(row[key]) : remark(row) || "no trade has a price"}`))),
    chosen !== null && svg("path", { d: path[chosen], class: "chosen" }),
    rows.filter(hasRoom).map((row) =>
      svg("text", { x: label[row.at][0], y: label[row.at][1], "font-size": size, fill: shadeOf(row) > 2 ? "#fff" : INK }, row.id)));

  const range = ({ low, high }) => [...new Set([low, high].map(measure.brief))].join(" to ");
  const others = [[NO_FIGURE, "No figure in this scenario"], [FAILED, "Failed"], [NO_RIGHTS, "No rights in the market"]];
  const keys = [...classes.map((each) => [SHADES[each.shade], range(each)]).reverse(), ...others.filter(([colour]) => rows.some((row) => colourOf(row) === colour))];
  show(byId("legend-title"), measure.title);
  show(byId("legend"), keys.map(([fill, text]) =>
    html("li", {}, svg("svg", { width: 18, height: 14 }, svg("rect", { width: 18, height: 14, fill, stroke: "#7d8790" })), text)));
}

addEventListener("resize", () => showMap(watershedRows(currentScenario())));
