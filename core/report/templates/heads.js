// Head maps and networks. The spline is the one that the figure files use.

const RADIUS = 66, PIXELS = 56, FINE = 4;
let basis;

function splineBasis() {
  const { points } = DATA.head, terms = points.length + 3;
  const values = new Float64Array(PIXELS * PIXELS * terms);
  for (let pixel = 0; pixel < PIXELS * PIXELS; pixel++) {
    const x = (2 * (pixel % PIXELS)) / (PIXELS - 1) - 1;
    const y = (2 * Math.floor(pixel / PIXELS)) / (PIXELS - 1) - 1;
    points.forEach(([px, py], channel) => {
      const squared = (x - px) ** 2 + (y - py) ** 2;
      values[pixel * terms + channel] = squared * Math.log(Math.max(squared, 1e-12));
    });
    values.set([1, x, y], pixel * terms + points.length);
  }
  return { values, terms, spline: new Float32Array(bytes(DATA.head.spline).buffer) };
}

function product(matrix, vector) {
  const result = new Float64Array(matrix.length / vector.length);
  for (let row = 0, at = 0; row < result.length; row++) {
    for (let column = 0; column < vector.length; column++) result[row] += matrix[at++] * vector[column];
  }
  return result;
}

// Takes one level from 0 to 255 for each channel.
function mapImage(levels) {
  basis ??= splineBasis();
  const grid = product(basis.values, product(basis.spline, levels));
  const low = Math.min(...levels), high = Math.max(...levels), size = FINE * (PIXELS - 1);
  const colours = DATA.colours.scale.map((hex) => [1, 3, 5].map((n) => parseInt(hex.slice(n, n + 2), 16)));
  const image = new ImageData(size, size);
  for (let y = 0; y < size; y++) {
    for (let x = 0; x < size; x++) {
      const at = Math.floor(y / FINE) * PIXELS + Math.floor(x / FINE);
      const u = (x % FINE) / FINE, v = (y % FINE) / FINE;
      const upper = grid[at] * (1 - u) + grid[at + 1] * u;
      const lower = grid[at + PIXELS] * (1 - u) + grid[at + PIXELS + 1] * u;
      const level = Math.min(Math.max(upper * (1 - v) + lower * v, low), high);
      if (Math.hypot(2 * x + 1 - size, 2 * y + 1 - size) > size) continue;
      image.data[4 * (y * size + x) + 3] = 255;
      image.data.set(colours[Math.floor((level * colours.length) / 256)], 4 * (y * size + x));
    }
  }
  const canvas = html("canvas", { width: size, height: size });
  canvas.getContext("2d").putImageData(image, 0, 0);
  const box = { x: -RADIUS, y: -RADIUS, width: 2 * RADIUS, height: 2 * RADIUS };
  return svg("image", { href: canvas.toDataURL(), ...box });
}

function place(channel) {
  return DATA.head.points[channel].map((value) => +(RADIUS * value).toFixed(1));
}

function head(recording, state, label, colour, content, describe) {
  const r = RADIUS, many = DATA.head.points.length > 40;
  const ear = (side) => `M${side * 0.985 * r} ${-0.18 * r}a${0.09 * r} ${0.18 * r} 0 0 ${+(side > 0)} 0 ${0.36 * r}`;
  const nose = `M${-0.15 * r} ${-0.989 * r}L0 ${-1.14 * r}L${0.15 * r} ${-0.989 * r}`;
  const channels = DATA.head.names.map((name, channel) => {
    const [cx, cy] = place(channel);
    const dot = { cx, cy, r: many ? 1.1 : 1.7, fill: colour, stroke: "transparent", "stroke-width": 6 };
    return svg("circle", dot, svg("title", {}, name + describe(channel)));
  });
  const share = recording.occupancy?.[state];
  return picture(
    [-78, -80, 156, share === undefined && !DATA.bands ? 152 : 176],
    label,
    content,
    svg("circle", { r, fill: "none", stroke: colour }),
    svg("path", { d: nose + ear(1) + ear(-1), fill: "none", stroke: colour }),
    channels,
    DATA.bands && text(0, r + 17, DATA.bands[state]),
    share !== undefined && [
      badge(-20, r + 17, state, 9),
      text(-6, r + 17, `${Math.round(100 * share)} %`, { class: "start" }),
    ],
  );
}

function headMaps(recording) {
  const levels = unpack(recording.maps), count = DATA.head.points.length;
  const value = scale([0, 255], recording.range), steps = DATA.colours.scale;
  const heads = Array.from({ length: levels.length / count }, (_, state) => {
    const own = levels.subarray(state * count, (state + 1) * count);
    const describe = (channel) => `: ${number(value(own[channel]))}`;
    return head(recording, state, "Head map", INK, mapImage(own), describe);
  });
  const bar = svg(
    "svg",
    { class: "bar", role: "img", "aria-label": "Colour scale" },
    text(66, 16, number(recording.range[0]), { class: "end" }),
    steps.map((fill, n) => svg("rect", { x: 72 + 12 * n, y: 11, width: 12, height: 10, fill })),
    text(78 + 12 * steps.length, 16, number(recording.range[1]), { class: "start" }),
  );
  return html("div", { class: "heads" }, heads, bar);
}

// The line from the first place to the second, and then the two barbs at its tip.
function barbed([tail, end]) {
  const length = Math.hypot(end[0] - tail[0], end[1] - tail[1]) || 1;
  const [dx, dy] = [0, 1].map((n) => (end[n] - tail[n]) * Math.min((0.11 * RADIUS) / length, 0.5));
  const barb = (side) => [end[0] - dx + 0.4 * side * dy, end[1] - dy - 0.4 * side * dx];
  return [tail, end, barb(1), end, barb(-1)];
}

function headNetworks(recording) {
  const heads = recording.edges.map((packed, state) => {
    const ends = pairs(unpack(packed)), stroke = recording.label ? stateColour(state) : ACCENT;
    const weight = Math.min(Math.max(10 / Math.sqrt(ends.length + 1), 0.6), 1.6);
    const lines = ends.map((pair, n) => {
      const rank = (n + 1) / ends.length;
      const points = recording.directed ? barbed(pair.map(place)) : pair.map(place);
      return line(points, { stroke, "stroke-width": (0.5 + rank) * weight, opacity: 0.35 + 0.6 * rank });
    });
    return head(recording, state, "Network", MUTED, lines, () => "");
  });
  return html("div", { class: "heads" }, heads);
}
