// Axes and marks for the page's small charts.

const CHART = { width: 360, height: 240, left: 58, right: 18, top: 10, bottom: 38 };

function linearAxis(label, format, low, high) {
  const span = high - low || 1;
  const power = 10 ** Math.floor(Math.log10(span / 5));
  const step = power * [1, 2, 5, 10].find((factor) => span / (power * factor) <= 6);
  const [first, last] = [Math.floor(low / step), Math.ceil((low + span) / step - 1e-9)];
  const ticks = Array.from({ length: last - first + 1 }, (_, at) => (first + at) * step);
  return { label, format, ticks, share: (value) => (value / step - first) / (last - first) };
}

// Crop values span a hundredfold. Zero is drawn on the axis itself.
function logAxis(label, format, values) {
  const positive = values.filter((value) => value > 0);
  if (!positive.length) return linearAxis(label, format, 0, 1);
  const first = Math.floor(Math.log10(least(positive)));
  const last = Math.max(Math.ceil(Math.log10(greatest(positive))), first + 1);
  return {
    label: `${label}, log scale`,
    format,
    ticks: Array.from({ length: last - first + 1 }, (_, at) => 10 ** (first + at)),
    share: (value) => Math.max(0, (Math.log10(value) - first) / (last - first)),
  };
}

// `draw` gets a function from data to page positions, and returns the marks.
function chart(xAxis, yAxis, draw, key = []) {
  const { width, height, left, right, top, bottom } = CHART;
  const base = height - bottom;
  const x = (value) => left + xAxis.share(value) * (width - left - right);
  const y = (value) => base - yAxis.share(value) * (base - top);
  const centred = { "text-anchor": "middle" };
  const picture = svg(
    "svg",
    { class: "plot", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${yAxis.label} by ${xAxis.label}` },
    yAxis.ticks.map((tick) => svg("path", { class: "grid", d: `M${left} ${y(tick)}H${width - right}` })),
    yAxis.ticks.map((tick) => svg("text", { x: left - 5, y: y(tick) + 4, "text-anchor": "end" }, yAxis.format(tick))),
    xAxis.ticks.map((tick) => svg("text", { x: x(tick), y: base + 15, ...centred }, xAxis.format(tick))),
    svg("text", { x: (left + width - right) / 2, y: height - 5, ...centred }, xAxis.label),
    svg("text", { transform: `translate(11 ${(top + base) / 2}) rotate(-90)`, ...centred }, yAxis.label),
    draw(([atX, atY]) => [x(atX), y(atY)]),
  );
  return [picture, html("ul", { class: "legend key" }, key)];
}

function line(points, colour, dashes) {
  return svg("polyline", { points: points.join(" "), fill: "none", stroke: colour, "stroke-width": 2, "stroke-dasharray": dashes });
}

function dot([cx, cy], colour, r, tip) {
  return svg("circle", { cx, cy, r, fill: colour }, svg("title", {}, tip));
}

function keyEntry(mark, label) {
  return html("li", {}, svg("svg", { width: 22, height: 14, viewBox: "-11 -7 22 14" }, mark), label);
}

function lineKey(label, colour, dashes) {
  return keyEntry(line([[-11, 0], [11, 0]], colour, dashes), label);
}
