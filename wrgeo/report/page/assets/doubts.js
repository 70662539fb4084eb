// Doubtful rights: on the map, in the panel beside it, and in a table.

const doubts = rowsOf(data.doubts);
const doubtsOf = new Map();
for (const doubt of doubts) doubtsOf.set(doubt.right_id, [...(doubtsOf.get(doubt.right_id) ?? []), doubt]);
const isOpen = (id) => doubtsOf.get(id).some((doubt) => !doubt.checked);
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
  show(layers.parties, [...data.map.doubted.id.keys()].filter((at) => isOpen(data.map.doubted.id[at])).sort((one, other) => volume(other) - volume(one)).map(mark));
  return [
    keyEntry(diamond(6, { fill: PINK }), "In doubt, and in the market"),
    keyEntry(diamond(6, { fill: INK }), "In doubt, and left out"),
    html("li", { class: "hint" }, doubts.some((doubt) => !doubt.checked) ? "Larger marks have more water." : "No right is in doubt."),
  ];
}

const verdict = (doubt) => (doubt.checked ? ` Checked${doubt.checked_reason ? `: ${doubt.checked_reason}` : "."}` : "");
const doubtRows = (id) => (doubtsOf.get(id) ?? []).map((doubt) => ["Doubt", doubt.detail + verdict(doubt)]);

function doubtedDetails(scenario, at) {
  const id = data.map.doubted.id[at];
  const right = data.rights.id.indexOf(id);
  return right >= 0 ? rightDetails(scenario, right) : facts(`Right ${id}`, [["In the market", "no"], ...doubtRows(id)]);
}

function showDoubtTable() {
  const right = ({ right_id: id, document_number: number }) => {
    const at = data.map.doubted.id.indexOf(id);
    const name = at < 0 ? id : html("a", { href: "#modes", click: () => chooseOnMap("doubts", { kind: "doubted", at }) }, id);
    return [name, " ", html("code", {}, number)];
  };
  const why = (doubt) => html("div", { class: "detail" }, !doubt.in_market && "Not in the market. ", doubt.detail, doubt.checked && html("b", {}, verdict(doubt)));
  const columns = [
    { title: "Right", cell: right },
    { title: "Acre-feet", isNumber: true, cell: (doubt) => (doubt.volume_af ? whole(doubt.volume_af) : "–") },
    { title: "Why", cell: why },
  ];
  if (doubts.length) showLongTable(byId("doubt-table"), columns, [...doubts].sort((one, other) => one.checked - other.checked));
}
