// What a basin's map and the state's share: streams by size, names, and the scale bar.

const METRES_PER_MILE = 1609.344;

// Keeps a mark at one size on the screen, however the map is zoomed.
const pinned = (x, y) => `transform: translate(${x}px, ${y}px) scale(var(--cells-per-pixel))`;

// `paths` has one for each class of stream, from the smallest.
function streamLines(paths) {
  return rowsOf(data.map.classes).map(({ width, colour }, at) => svg("path", { class: "streams", d: paths[at], stroke: colour, "stroke-width": width }));
}

// Takes the names that were placed for the largest map that is no larger than this one.
function letteringAt(cellsPerPixel) {
  return data.map.lettering.findLast((each) => each.cells_per_pixel >= cellsPerPixel) ?? data.map.lettering[0];
}

function nameTexts({ names }) {
  return names.map(({ text, kind, x, y, angle, shift_px: shift }) =>
    svg("text", { class: `name ${kind}-name`, style: `${pinned(x, y)} rotate(${angle}deg)`, y: shift, dy: "0.35em", "font-size": data.map.font_px[kind] }, text));
}

// A round distance of up to 110 pixels, drawn in the map's own units so that it is true on paper too.
function scaleBar(x, y, cellsPerPixel) {
  const milesPerPixel = (cellsPerPixel * data.map.cell_m) / METRES_PER_MILE;
  const power = 10 ** Math.floor(Math.log10(110 * milesPerPixel));
  const miles = power * ([5, 2].find((step) => step * power <= 110 * milesPerPixel) ?? 1);
  return svg("g", { class: "scale", style: pinned(x, y) },
    svg("path", { d: `M10 -12v4h${miles / milesPerPixel}v-4` }),
    svg("text", { x: 13, y: -14 }, `${brief(miles)} ${miles === 1 ? "mile" : "miles"}`));
}

function nameMainStreams(map) {
  const names = data.map.main_streams;
  if (names.length) map.ariaLabel += ` Main streams: ${names.join(", ")}.`;
}
