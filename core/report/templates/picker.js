// Lets the reader choose a recording, and save any figure from the page itself.

function panel(title, hint, content, wide) {
  const heading = html("h4", {}, title, html("span", {}, ` · ${hint}`));
  return html("div", { class: wide ? "panel wide" : "panel" }, heading, content);
}

function panelsOf(recording) {
  const { label, maps, edges, cost, path } = recording;
  const shading = DATA.distorted?.length ? "; the ends of the epoch distort the grey times" : "";
  const arrows = recording.directed ? "; arrows leave the channel that leads" : "";
  return [
    maps && panel(label ? "Head maps" : "Head map", DATA.maps, headMaps(recording), label),
    edges && panel(label ? "Networks" : "Network", `the strongest 4 % of edges by ${DATA.network}${arrows}`, headNetworks(recording), label),
    label && panel("Switching", `the ${DATA.word} at each time${shading}`, timeCourse(recording), true),
    cost?.length > 1 && panel("Cost", "the chosen k is ringed", costCurve(recording)),
    path && panel("Path", `${recording.cut ? "its beginning, " : ""}from the triangle to the square`, planePath(recording)),
    label && panel("Transitions", "the chance of staying, and of each switch", transitionDiagram(recording)),
  ].filter(Boolean);
}

function startPicker() {
  const [subject, condition, facts, panels] = ["subject", "condition", "facts", "panels"].map((id) =>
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
    const group = html("strong", {}, name);
    group.style.color = colour;
    facts.replaceChildren(group, ["", ...said].join(" · "));
    panels.replaceChildren(...(recording ? panelsOf(recording) : []));
  }

  for (const [id, step] of [["previous", -1], ["next", 1]]) {
    document.getElementById(id).addEventListener("click", () => {
      subject.selectedIndex = (subject.selectedIndex + step + subject.length) % subject.length;
      show();
    });
  }
  subject.addEventListener("change", show);
  condition.addEventListener("change", show);
  const first = DATA.recordings.find((each) => each.example) ?? DATA.recordings.find((each) => each.facts.length);
  [subject.value, condition.value] = [first.subject, first.condition];
  show();
}

for (const link of document.querySelectorAll("a.save")) {
  link.href = link.closest("figure").querySelector("img").src;
  link.hidden = false;
}
if (DATA) startPicker();
