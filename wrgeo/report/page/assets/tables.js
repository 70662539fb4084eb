// The watershed table and the crop table.

const WATERSHED_COLUMNS = [
  { title: "Watershed", key: "watershed", text: (row) => ("watershed" in row ? watershedName(row.watershed) : "Whole basin") },
  { title: "Sellers", key: "sellers" },
  { title: "Buyers", key: "buyers" },
  { title: "Gain from trade", key: "welfare_usd", text: (row) => dollars(row.welfare_usd) },
  { title: "Acre-feet bought", key: "leased_af" },
  { title: "Acre-feet sold", key: "sold_af" },
  { title: "Acre-feet imported", key: "imported_af" },
  { title: "Acre-feet exported", key: "exported_af" },
  { title: "Price an acre-foot", key: "price_max_usd_per_af", text: priceRange },
  { title: "Acres fallowed", key: "fallowed_acres" },
  { title: "Acres saved", key: "saved_acres" },
];
const CROP_COLUMNS = [
  { title: "Crop", key: "crop", text: (row) => data.crops[row.crop] },
  { title: "Acres cut off", key: "curtailed_acres" },
  { title: "Acres saved", key: "saved_acres" },
  { title: "Acres fallowed", key: "fallowed_acres" },
];
const LISTED_CROPS = 8;
const sorting = { key: "welfare_usd", sign: -1 };

const cellText = (column, row) => (column.text ? column.text(row) : whole(row[column.key]));
const alignment = (at) => (at ? "number" : undefined);

function tableRow(columns, row, attributes = {}) {
  return html("tr", attributes, columns.map((column, at) => html("td", { class: alignment(at), "data-key": column.key }, cellText(column, row))));
}

function showWatershedTable(scenario) {
  const heading = ({ key, title }, at) => {
    const click = () => {
      Object.assign(sorting, { key, sign: sorting.key === key ? -sorting.sign : at ? -1 : 1 });
      showWatershedTable(scenario);
      byId("watershed-table").querySelector("[aria-sort] button").focus();
    };
    const order = sorting.key === key ? (sorting.sign > 0 ? "ascending" : "descending") : undefined;
    return html("th", { class: alignment(at), "aria-sort": order }, html("button", { type: "button", click }, title));
  };
  const compare = (one, other) =>
    sorting.key === "watershed"
      ? watershedName(one.watershed).localeCompare(watershedName(other.watershed), "en", { numeric: true })
      : (one[sorting.key] ?? -1) - (other[sorting.key] ?? -1);
  const rows = rowsOf(scenario.by_watershed).filter((row) => row.rights).sort((one, other) => sorting.sign * compare(one, other));
  show(byId("watershed-table"), html("table", {},
    html("thead", {}, html("tr", {}, WATERSHED_COLUMNS.map(heading))),
    html("tbody", {}, rows.map((row) => tableRow(WATERSHED_COLUMNS, row))),
    html("tfoot", {}, tableRow(WATERSHED_COLUMNS, { ...scenario, sold_af: scenario.leased_af }, { class: "total" }))));
}

function showCropTable(scenario) {
  const changed = (row) => row.saved_acres + row.fallowed_acres;
  const rows = rowsOf(scenario.crops).filter(changed).sort((one, other) => changed(other) - changed(one));
  const headings = CROP_COLUMNS.map((column, at) => html("th", { class: alignment(at) }, column.title));
  const table = html("table", {}, html("tr", {}, headings), rows.slice(0, LISTED_CROPS).map((row) => tableRow(CROP_COLUMNS, row)));
  show(byId("crop-table"), rows.length ? table : nothing("No crop changes."));
}
