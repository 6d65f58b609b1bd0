// The charts of one recording's states.

function costCurve({ tried, cost, occupancy }) {
  const box = { left: 52, right: 390, top: 14, bottom: 232 };
  const x = scale([tried[0] - 0.4, tried.at(-1) + 0.4], [box.left, box.right]);
  const y = scale([0, 1], [box.bottom, box.top]);
  const points = tried.map((k, n) => [x(k), y(cost[n])]);
  const knee = points[tried.indexOf(occupancy.length)];
  const every = Math.ceil(tried.length / 12);
  return picture(
    [0, 0, 404, 280],
    "Cost curve",
    axes(
      box,
      { at: x, ticks: tried.filter((_, n) => n % every === 0), label: "Number of states, k" },
      { at: y, ticks: [0, 0.5, 1], label: "Relative cost" },
    ),
    line([points[0], points.at(-1)], { stroke: FAINT, "stroke-dasharray": "5 4" }),
    line(points, { stroke: ACCENT, "stroke-width": 2 }),
    points.map(([cx, cy]) => svg("circle", { cx, cy, r: 3, fill: ACCENT })),
    knee && svg("circle", { cx: knee[0], cy: knee[1], r: 8, fill: "none", stroke: INK, "stroke-width": 1.5 }),
  );
}

function timeCourse(recording) {
  const label = unpack(recording.label), k = recording.occupancy.length;
  // A phone gets a narrower chart, and not a smaller one.
  const width = Math.min(830, document.documentElement.clientWidth - 66);
  const box = { left: 44, right: width - 12, top: 4, bottom: 4 + Math.min(24 + 20 * k, 240) };
  const x = scale(recording.time, [box.left, box.right]), at = scale([0, 65535], [box.left, box.right]);
  const y = scale([-0.6, k - 0.4], [box.top, box.bottom]), height = 0.68 * (y(1) - y(0));
  const visits = pairs(unpack(recording.visits)).map((ends) => ends.map(at));
  const steps = visits.flatMap((ends, n) => ends.map((end) => [end, y(label[n])]));
  const bars = visits.map(([start, stop], n) =>
    svg("rect", { class: "visit", x: start, y: y(label[n]) - height / 2, width: stop - start, height, fill: stateColour(label[n]) }),
  );
  const states = [...recording.occupancy.keys()].filter((state) => state % Math.ceil(k / 12) === 0);
  return picture(
    [0, 0, width, box.bottom + 44],
    "Switching time course",
    DATA.distorted.map(([start, stop]) =>
      svg("rect", { x: x(start), y: box.top, width: x(stop) - x(start), height: box.bottom - box.top, fill: SHADE }),
    ),
    DATA.joined && line(steps, { stroke: FAINT }),
    bars,
    axes(
      box,
      { at: x, ticks: ticks(...recording.time, width / 83), label: recording.timeLabel },
      { at: y, ticks: states, name: stateName, label: DATA.word[0].toUpperCase() + DATA.word.slice(1) },
    ),
  );
}

// A curve that keeps to one side, so that the way back has room.
function arrow([ax, ay], [bx, by], clearance, chance, colour, crosses) {
  const bend = [(ax + bx) / 2 + 0.2 * (by - ay), (ay + by) / 2 - 0.2 * (bx - ax)];
  const at = (t) => [[ax, bx], [ay, by]].map(([a, b], n) => (1 - t) ** 2 * a + 2 * t * (1 - t) * bend[n] + t ** 2 * b);
  const span = Math.hypot(bx - ax, by - ay), length = 7 + 7 * Math.sqrt(chance);
  const first = clearance / span, last = 1 - (clearance + length) / span;
  const [x, y] = at(last), tip = at(1 - first), [dx, dy] = [0.42 * (tip[1] - y), -0.42 * (tip[0] - x)];
  const shaft = Array.from({ length: 17 }, (_, n) => at(first + ((last - first) * n) / 16));
  return {
    middle: at(crosses ? 0.26 : 0.42),
    shapes: [
      line(shaft, { stroke: colour, "stroke-width": 0.8 + 5 * Math.sqrt(chance) }),
      svg("polygon", { points: [tip, [x + dx, y + dy], [x - dx, y - dy]].join(" "), fill: colour }),
    ],
  };
}

function transitionDiagram({ transitions }) {
  const k = transitions.length, radius = Math.min(15, 130 / k), reach = k > 1 ? 102 : 0;
  const outward = transitions.map((_, state) => {
    const angle = (2 * Math.PI * state) / k - (k === 2 ? Math.PI : Math.PI / 2);
    return [Math.cos(angle), Math.sin(angle)];
  });
  const nodes = outward.map(([x, y]) => [reach * x, reach * y]);
  const arrows = transitions.flatMap((row, a) =>
    row.flatMap((chance, b) => {
      if (a === b || !(chance > 0)) return [];
      const crosses = Math.abs(a - b) > 1 && Math.abs(a - b) < k - 1;
      return [{ chance, ...arrow(nodes[a], nodes[b], radius + 3, chance, stateColour(a), crosses) }];
    }),
  );
  const written = (chance) => (chance === null ? "–" : chance > 0 && chance < 0.005 ? "<0.01" : hundredths(chance));
  return picture(
    [-202, -140, 404, 280],
    "Transition diagram",
    arrows.map(({ shapes }) => shapes),
    arrows.length <= 12 && arrows.map(({ middle, chance }) => text(...middle, written(chance), { class: "chance" })),
    outward.map(([x, y], state) => {
      const away = reach + radius + 11 + 9 * Math.abs(x);
      return [
        badge(...nodes[state], state, radius),
        text(away * x, away * y, written(transitions[state][state]), { "font-weight": 600 }),
      ];
    }),
  );
}

function planePath(recording) {
  const label = unpack(recording.pathLabel), own = pairs(unpack(recording.path));
  const others = DATA.plane ? pairs(unpack(DATA.plane)) : [], all = [...others, ...own];
  const [xs, ys] = [0, 1].map((n) => all.reduce(([a, b], p) => [Math.min(a, p[n]), Math.max(b, p[n])], [Infinity, 0]));
  const zoom = Math.min(356 / (xs[1] - xs[0] || 1), 236 / (ys[1] - ys[0] || 1));
  const at = ([x, y]) => [212 + zoom * (x - (xs[0] + xs[1]) / 2), 128 - zoom * (y - (ys[0] + ys[1]) / 2)];
  const cloud = others.map((point) => `M${at(point).map((value) => value.toFixed(1))}h0`).join("");
  const points = own.map(at), end = { fill: "#fff", stroke: INK, "stroke-width": 1.5 };
  return picture(
    [0, 0, 404, 280],
    "Path",
    svg("path", { d: cloud, stroke: FAINT, "stroke-width": 2.2, "stroke-linecap": "round" }),
    [0, ...recording.breaks].map((first, n) =>
      line(points.slice(first, recording.breaks[n]), { stroke: INK, "stroke-width": 0.7, opacity: 0.7 }),
    ),
    points.map(([cx, cy], n) => svg("circle", { cx, cy, r: 2.6, fill: stateColour(label[n]) })),
    svg("path", { d: `M${points[0]}m0 -6l6 10h-12z`, ...end }),
    svg("path", { d: `M${points.at(-1)}m-4 -4h8v8h-8z`, ...end }),
    line([[22, 4], [22, 254], [400, 254]], { stroke: MUTED }),
    text(212, 268, DATA.axes[0]),
    text(0, 0, DATA.axes[1], { transform: "translate(9 128) rotate(-90)" }),
  );
}
