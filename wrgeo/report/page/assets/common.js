// The run's data, and helpers for building elements and writing numbers.
// Text only ever enters the page as text nodes, so a user's text cannot become markup.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

// Okabe and Ito's colours, which colour-blind readers can tell apart.
const BLUE = "#0072b2", ORANGE = "#d55e00", GREEN = "#009e73", PINK = "#cc79a7", INK = "#1c2833";
const SELLER = 0, BUYER = 1;

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== undefined) element.setAttribute(name, value);
  }
  for (const child of children.flat()) if (child || child === 0) element.append(child);
  return element;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function show(element, ...children) {
  element.replaceChildren();
  return filled(element, {}, children);
}

// Tables come as an object of columns.
function rowsOf(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].map((_, at) => Object.fromEntries(names.map((n) => [n, columns[n][at]])));
}

function formatter(options) {
  const format = new Intl.NumberFormat("en-US", { signDisplay: "negative", ...options });
  return (value) => (value === null || value === undefined ? "–" : format.format(value));
}

const USD = { style: "currency", currency: "USD" };
const whole = formatter({ maximumFractionDigits: 0 });
const amount = formatter({ maximumFractionDigits: 2 });
const brief = formatter({ notation: "compact", maximumSignificantDigits: 3 });
const percent = formatter({ style: "percent", maximumFractionDigits: 1 });
const dollars = formatter({ ...USD, maximumFractionDigits: 0 });
const briefDollars = formatter({ ...USD, notation: "compact", maximumSignificantDigits: 3 });
const total = (values) => values.reduce((sum, value) => sum + value, 0);
const greatest = (values, start = 0) => values.reduce((most, value) => Math.max(most, value), start);
const least = (values) => values.reduce((lowest, value) => Math.min(lowest, value), Infinity);

const nothing = (words) => html("p", { class: "hint" }, words);

function priceRange(row) {
  const [low, high] = [row.price_min_usd_per_af, row.price_max_usd_per_af].map(dollars);
  return low === high ? low : `${low} to ${high}`;
}

function watershedName(at) {
  const { id, name } = data.watersheds;
  return name[at] && name[at] !== id[at] ? `${name[at]} (${id[at]})` : id[at];
}
