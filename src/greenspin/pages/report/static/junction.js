// The section on the chosen signal.

function openSignal(choices, signal) {
  choices.set({ signal });
  byId("junction").scrollIntoView();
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
    byId("movements").replaceChildren(...movementTable(signal, shown));
    const unused = signal.movements.length - signal.usedMovements.length;
    byId("unused-movements").textContent = unused ? `Movements without traffic are left out: ${unused}.` : "";
    byId("findings").replaceChildren(...findingList(signal));
    drawTimelines();
  });
  choices.on(["time"], whenVisible(byId("timelines"), drawTimelines));

  byId("locate").onclick = () => {
    choices.set({ focus: [choices.signal.position] });
    byId("map").scrollIntoView();
  };
  for (const link of document.querySelectorAll("[data-signal]")) {
    link.onclick = (event) => {
      event.preventDefault();
      openSignal(choices, study.signals[link.dataset.signal]);
    };
  }
}

function signalFacts({ stops, longest_wait, pedestrian_wait }) {
  const facts = [
    stops !== null && `${formatNumber(stops, 2)} stops a vehicle`,
    stops !== null && `longest standstill ${formatNumber(longest_wait, 0)} s`,
    pedestrian_wait !== null && `wait to cross ${formatNumber(pedestrian_wait)} s`,
  ];
  return html("p", { class: "note" }, facts.filter(Boolean).join(" · "));
}

function movementTable(signal, shown) {
  const changes = shown.at(-1).movements.change;
  const headings = ["Movement", "Vehicles", ...shown.map((own) => own.label), ...(changes ? ["Change"] : [])];
  const row = ({ index, label, from }) => {
    const change = changes?.[index];
    const cells = [
      html("td", {}, formatNumber(shown[0].movements.vehicles[index])),
      ...shown.map(({ movements }) => html("td", {}, `${formatNumber(movements.delay[index])} `, levelBadge(movements.level[index]))),
      changes && html("td", {}, change ? [`${formatSigned(change.mean)} `, outcomeBadge(change)] : "–"),
    ];
    const name = html("th", { scope: "row" }, `${label} `, html("span", { class: "note" }, `from ${roadTitle(from)}`));
    return Object.assign(html("tr", {}, name, cells), { onpointerenter: () => pointAt(index), onpointerleave: () => pointAt(null) });
  };
  return [
    html("thead", {}, html("tr", {}, headings.map((text) => html("th", { scope: "col" }, text)))),
    html("tbody", {}, signal.usedMovements.map(row)),
  ];
}

function pointAt(movement) {
  const diagrams = byId("junction-diagrams");
  diagrams.classList.toggle("pointing", movement !== null);
  for (const arrow of diagrams.querySelectorAll(".arrow")) arrow.classList.toggle("pointed", Number(arrow.dataset.movement) === movement);
}

function findingList({ findings }) {
  const item = ({ severity, message, only }) =>
    html("li", {}, html("span", { class: `badge ${severity}` }, severity), ` ${message}`, only.length && ` (${only.join(", ")})`);
  return findings.length ? findings.map(item) : [html("li", {}, "The audit found nothing wrong at this signal.")];
}
