// Doubtful rights: on the map, in the panel beside it, and in a table.

const LISTED_DOUBTS = 20;
const doubts = rowsOf(data.doubts);
const doubtsOf = new Map();
for (const doubt of doubts) doubtsOf.set(doubt.right_id, [...(doubtsOf.get(doubt.right_id) ?? []), doubt]);
const diamond = (r, attributes) => svg("path", { d: `M0 ${-r}L${r} 0L0 ${r}L${-r} 0z`, ...attributes });

function showDoubts() {
  const volume = (at) => doubtsOf.get(data.map.doubted.id[at])[0].volume_af;
  const most = greatest(data.doubts.volume_af, 1);
  const mark = (at) => diamond(4 + 12 * Math.sqrt(volume(at) / most), {
    class: "party",
    fill: doubtsOf.get(data.map.doubted.id[at])[0].in_market ? PINK : INK,
    style: pinned(...data.map.doubted.point[at]),
    "data-kind": "doubted",
    "data-at": at,
  });
  show(layers.parties, [...data.map.doubted.id.keys()].sort((one, other) => volume(other) - volume(one)).map(mark));
  return [
    keyEntry(diamond(6, { fill: PINK }), "In doubt, and in the market"),
    keyEntry(diamond(6, { fill: INK }), "In doubt, and left out"),
    html("li", { class: "hint" }, doubts.length ? "Larger marks have more water." : "No right is in doubt."),
  ];
}

const doubtRows = (id) => (doubtsOf.get(id) ?? []).map((doubt) => ["Doubt", doubt.detail]);

function doubtedDetails(scenario, at) {
  const id = data.map.doubted.id[at];
  const right = data.rights.id.indexOf(id);
  return right >= 0 ? rightDetails(scenario, right) : facts(`Right ${id}`, [["In the market", "no"], ...doubtRows(id)]);
}

function showDoubtTable(showOnMap) {
  const row = ({ right_id: id, document_number: number, volume_af: volume, detail, in_market: isIn }) => {
    const at = data.map.doubted.id.indexOf(id);
    const name = at < 0 ? id : html("a", { href: "#modes", click: () => showOnMap({ kind: "doubted", at }) }, id);
    return html("tr", {},
      html("td", {}, name, " ", html("code", {}, number)),
      html("td", { class: "number" }, volume ? whole(volume) : "–"),
      html("td", { class: "detail" }, isIn ? detail : `Not in the market. ${detail}`));
  };
  const heading = html("tr", {}, html("th", {}, "Right"), html("th", { class: "number" }, "Acre-feet"), html("th", {}, "Why"));
  if (doubts.length) show(byId("doubt-table"), html("table", {}, heading, doubts.slice(0, LISTED_DOUBTS).map(row)));
}
