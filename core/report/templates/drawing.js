"use strict";
// Small tools for drawing. Names from the data only ever become text nodes, never markup.

const INK = "#1c2430", MUTED = "#5b6675", FAINT = "#c5cbd3", SHADE = "#e9ecf0", ACCENT = "#004488";

function embedded(id) {
  return JSON.parse(document.getElementById(id)?.textContent ?? "null");
}

const DATA = embedded("picker-data");

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children.flat(Infinity)) if (child) node.append(child);
  return node;
}

function html(tag, attributes, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function picture(viewBox, label, ...children) {
  return svg("svg", { viewBox: viewBox.join(" "), role: "img", "aria-label": label }, children);
}

function text(x, y, words, attributes = {}) {
  return svg("text", { x, y, ...attributes }, String(words));
}

function line(points, attributes) {
  return svg("polyline", { points: points.join(" "), fill: "none", ...attributes });
}

function bytes(base64) {
  return Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
}

// The first character is the width of each number, in bytes.
function unpack(packed) {
  const Type = { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array }[packed[0]];
  return new Type(bytes(packed.slice(1)).buffer);
}

function pairs(values) {
  return Array.from({ length: values.length / 2 }, (_, n) => [values[2 * n], values[2 * n + 1]]);
}

function scale([from, to], [start, stop]) {
  return (value) => start + ((value - from) / (to - from || 1)) * (stop - start);
}

function ticks(low, high, most) {
  const rough = (high - low) / most, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const found = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) found.push(+(n * step).toPrecision(9));
  return found;
}

function number(value) {
  return String(+value.toPrecision(3)).replace("-", "−");
}

// As Python does, this takes an exact half, such as 0.625, to the even digit.
function hundredths(value) {
  const half = (8 * value) % 2 === 1 && Math.floor(100 * value) % 2 === 0;
  return (half ? value - 0.001 : value).toFixed(2);
}

function stateColour(state) {
  return DATA.colours.states[state % DATA.colours.states.length];
}

function stateName(state) {
  return DATA.letters[state] || state;
}

function badge(x, y, state, radius) {
  const color = DATA.colours.onStates[state % DATA.colours.onStates.length];
  return [
    svg("circle", { cx: x, cy: y, r: radius, fill: stateColour(state) }),
    text(x, y, stateName(state), { class: "badge", color }),
  ];
}

// Draws the left and bottom axes of a box. Each axis is {at: scale, ticks, label}.
function axes({ left, right, top, bottom }, x, y) {
  const stroke = MUTED;
  return [
    line([[left, top], [left, bottom], [right, bottom]], { stroke }),
    x.ticks.map((tick) => [
      line([[x.at(tick), bottom], [x.at(tick), bottom + 4]], { stroke }),
      text(x.at(tick), bottom + 14, number(tick)),
    ]),
    y.ticks.map((tick) => [
      line([[left - 4, y.at(tick)], [left, y.at(tick)]], { stroke }),
      text(left - 8, y.at(tick), (y.name ?? number)(tick), { class: "end" }),
    ]),
    text((left + right) / 2, bottom + 33, x.label),
    text(0, 0, y.label, { transform: `translate(9 ${(top + bottom) / 2}) rotate(-90)` }),
  ];
}
