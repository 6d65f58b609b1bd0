// Lets the reader choose a recording, and save its picture.

function panel(title, hint, content, wide) {
  const heading = html("h4", {}, title, html("span", {}, ` · ${hint}`));
  return html("div", { class: wide ? "panel wide" : "panel" }, heading, content);
}

function panelsOf(recording) {
  const { label, maps, edges, cost, path } = recording;
  const several = label || DATA.bands;
  const shading = DATA.distorted?.length ? "; the ends of the epoch distort the grey times" : "";
  const arrows = recording.directed ? "; arrows leave the channel that leads" : "";
  return [
    maps && panel(several ? "Head maps" : "Head map", DATA.maps, headMaps(recording), several),
    edges && panel(several ? "Networks" : "Network", `the strongest 4 % of edges by ${DATA.network}${arrows}`, headNetworks(recording), several),
    label && panel("Switching", `the ${DATA.word} at each time${shading}`, timeCourse(recording), true),
    cost?.length > 1 && panel("Cost", "the chosen k is ringed", costCurve(recording)),
    path && panel("Path", `${recording.cut ? "its beginning, " : ""}from the triangle to the square`, planePath(recording)),
    label && panel("Transitions", "the chance of staying, and of each switch", transitionDiagram(recording)),
  ].filter(Boolean);
}

const TEXT_STYLE = ["fill", "font-size", "font-weight", "text-anchor", "dominant-baseline", "stroke", "stroke-width", "paint-order"];

// Returns the panels as one picture, laid out as on the page, that needs no style sheet.
function standalone(panels, title) {
  const origin = panels.getBoundingClientRect(), top = 28;
  const boxOf = (node) => {
    const { x, y, width, height } = node.getBoundingClientRect();
    return { x: x - origin.x, y: y - origin.y + top, width, height };
  };
  const charts = [...panels.querySelectorAll("svg")].map((chart) => {
    const copy = filled(chart.cloneNode(true), boxOf(chart), []), texts = copy.querySelectorAll("text");
    chart.querySelectorAll("text").forEach((shown, n) => {
      const style = getComputedStyle(shown);
      for (const name of TEXT_STYLE) texts[n].setAttribute(name, style.getPropertyValue(name));
    });
    return copy;
  });
  const headings = [...panels.querySelectorAll("h4")].map((heading) => {
    const { x, y, height } = boxOf(heading);
    return text(x, y + height - 6, heading.firstChild.textContent, { "font-size": 14, "font-weight": 600 });
  });
  const size = { width: origin.width, height: origin.height + top + 12 };
  return svg(
    "svg",
    { ...size, viewBox: `0 0 ${size.width} ${size.height}`, "font-family": "Arial, sans-serif" },
    svg("rect", { ...size, fill: "#fff" }),
    text(16, 24, title, { "font-size": 16, "font-weight": 600 }),
    headings,
    charts,
    text(size.width - 8, size.height - 8, DATA.stamp, { "font-size": 11, "text-anchor": "end", fill: MUTED }),
  );
}

function startPicker() {
  const [subject, condition, facts, panels, save] = ["subject", "condition", "facts", "panels", "save-recording"].map((id) =>
    document.getElementById(id),
  );
  const excluded = embedded("excluded-data");
  const groupOf = new Map(DATA.recordings.map((each) => [each.subject, each.group]));
  const option = (name) => html("option", { value: name }, name);
  for (const group of [...DATA.groups.keys(), null]) {
    const options = [...groupOf].filter(([, own]) => own === group).map(([name]) => option(name));
    const label = group === null ? "excluded" : DATA.groups[group][0];
    if (options.length) subject.append(html("optgroup", { label }, options));
  }
  condition.append(...DATA.conditions.map(option));

  function show() {
    const chosen = (who, when) => who === subject.value && when === condition.value;
    const recording = DATA.recordings.find((each) => chosen(each.subject, each.condition));
    const reason = excluded.find(([who, when]) => chosen(who, when))?.[2];
    const said = reason ? [`Excluded: ${reason}`] : recording?.facts ?? ["There is no such recording."];
    const [name, colour] = DATA.groups[groupOf.get(subject.value)] ?? ["excluded", MUTED];
    const group = html("strong", {}, `${subject.value} (${name}), ${condition.value}`);
    group.style.color = colour;
    facts.replaceChildren(group, ["", ...said].join(" · "));
    panels.replaceChildren(...(recording ? panelsOf(recording) : []));
    save.hidden = !panels.children.length;
  }

  for (const [id, step] of [["previous", -1], ["next", 1]]) {
    document.getElementById(id).addEventListener("click", () => {
      subject.selectedIndex = (subject.selectedIndex + step + subject.length) % subject.length;
      show();
    });
  }
  subject.addEventListener("change", show);
  condition.addEventListener("change", show);
  // Going back, a browser may set the menus again without saying that they changed.
  for (const event of ["pageshow", "popstate"]) addEventListener(event, () => setTimeout(show));
  save.addEventListener("click", () => {
    const file = new XMLSerializer().serializeToString(standalone(panels, facts.firstChild.textContent));
    const download = `${subject.value}_${condition.value}.svg`;
    html("a", { download, href: `data:image/svg+xml,${encodeURIComponent(file.toWellFormed())}` }).click();
  });
  const first = DATA.recordings.find((each) => each.example) ?? DATA.recordings.find((each) => each.facts.length);
  [subject.value, condition.value] = [first.subject, first.condition];
  show();
}

if (DATA) startPicker();
