// The section on the chosen signal.

function openSignal(choices, signal) {
  goTo(choices, "junction", { signal });
  byId("junction-title").focus({ preventScroll: true });
}

function startJunction(study, choices) {
  const drawTimelines = () => {
    const { shown, signal, time } = choices, width = panelWidth(byId("timelines"), shown.length);
    byId("timelines").replaceChildren(...shown.map((own) => controllerPanel(own, "", stageTimeline(study, own, signal, time, width))));
  };
  choices.watch(["signal", "shown", "width"], () => {
    const { shown, signal } = choices, width = panelWidth(byId("junction-diagrams"), shown.length);
    const diagram = (own) => {
      const { delay, level } = own.signals[signal.id];
      const remark = html("span", {}, level ? `${formatNumber(delay)} s a vehicle ` : "No traffic", levelBadge(level));
      return controllerPanel(own, remark, [junctionDiagram(study, own, signal, width), signalFacts(own.signals[signal.id])]);
    };
    byId("junction-title").textContent = signal.title;
    byId("junction-id").textContent = `Signal ${signal.id}. Arrows take the colour of their level of service; wider ones carry more traffic.`;
    byId("junction-diagrams").replaceChildren(...shown.map(diagram));
    pointAt([]); // A row that is replaced under the pointer is never left.
    byId("junction-link").href = signalLink(signal);
    const approaches = signal.approaches.filter(({ movements }) => movements.some((own) => signal.usedMovements.includes(own)));
    fillDelayTable("approaches", "Approach", approaches, shown);
    fillDelayTable("movements", "Movement", signal.usedMovements, shown);
    const unused = signal.movements.length - signal.usedMovements.length;
    byId("unused-movements").textContent = unused ? `Movements without traffic are left out: ${unused}.` : "";
    byId("findings").replaceChildren(...findingList(signal));
    drawTimelines();
  });
  choices.on(["time"], whenVisible(byId("timelines"), drawTimelines));

  byId("locate").onclick = () => goTo(choices, "map", { focus: [choices.signal.position] });
  for (const link of document.querySelectorAll("[data-signal]")) {
    const signal = study.signals[link.dataset.signal];
    Object.assign(link, { href: signalLink(signal), onclick: plainClick(() => openSignal(choices, signal)) });
  }
}

function signalFacts({ stops, longest_standstill, pedestrian_wait }) {
  const facts = [
    stops !== null && `${formatNumber(stops, 2)} stops a vehicle`,
    stops !== null && `longest standstill in any run ${formatNumber(longest_standstill, 0)} s`,
    pedestrian_wait !== null && `wait to cross ${formatNumber(pedestrian_wait)} s`,
  ];
  return html("p", { class: "note" }, facts.filter(Boolean).join(" · "));
}

/** `kind` is "approaches" or "movements". The table keeps the order that the reader gave it. */
function fillDelayTable(kind, noun, items, shown) {
  const table = byId(kind), sorted = table.querySelector("[aria-sort]"), changes = shown.at(-1)[kind].change;
  const column = (text, own, attributes) => html("th", { scope: "col", ...attributes }, text, own && html("small", {}, ` ${own.label}`));
  const headings = [
    column(noun),
    ...shown.map((own) => column("Vehicles", own, { class: "minor" })),
    ...shown.map((own) => column("Delay", own)),
    ...(changes ? [column("Change")] : []),
  ];
  const row = (item) => {
    const { index, label, from } = item, change = changes?.[index];
    const cells = [
      ...shown.map((own) => html("td", { class: "minor" }, formatNumber(own[kind].vehicles[index]))),
      ...shown.map(({ [kind]: { delay, level } }) => html("td", { "data-value": delay[index] ?? "" }, `${formatNumber(delay[index])} `, levelBadge(level[index]))),
      changes && html("td", { "data-value": change?.mean ?? "" }, change ? [`${formatSigned(change.mean)} `, outcomeBadge(change)] : "–"),
    ];
    const name = html("th", { scope: "row" }, `${label} `, html("span", { class: "note" }, `from ${roadTitle(from)}`));
    return Object.assign(html("tr", {}, name, cells), { onpointerenter: () => pointAt(item.movements ?? [item]), onpointerleave: () => pointAt([]) });
  };
  if (sorted) headings[sorted.cellIndex].ariaSort = sorted.ariaSort;
  table.replaceChildren(html("thead", {}, html("tr", {}, headings)), html("tbody", {}, items.map(row)));
  makeSortable(table);
}

function pointAt(movements) {
  const diagrams = byId("junction-diagrams"), indices = movements.map(({ index }) => String(index));
  diagrams.classList.toggle("pointing", indices.length > 0);
  for (const arrow of diagrams.querySelectorAll(".arrow")) arrow.classList.toggle("pointed", indices.includes(arrow.dataset.movement));
}

function findingList({ findings }) {
  const item = ({ severity, message, only }) =>
    html("li", {}, html("span", { class: `badge ${severity}` }, severity), ` ${message}`, only.length && ` (${only.join(", ")})`);
  return findings.length ? findings.map(item) : [html("li", {}, "The audit found nothing wrong at this signal.")];
}
