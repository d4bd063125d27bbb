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
      return controllerPanel(own, remark, junctionDiagram(study, own, signal, width));
    };
    byId("junction-title").textContent = signal.title;
    byId("junction-id").textContent = `Signal ${signal.id}. Arrows take the colour of their level of service; wider ones carry more traffic.`;
    byId("junction-diagrams").replaceChildren(...shown.map(diagram));
    byId("movements").replaceChildren(...movementTable(signal, shown));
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

function movementTable(signal, shown) {
  const headings = ["Movement", ...shown.flatMap((own) => ["Vehicles", own.label])];
  const row = ({ index, label, from }) => {
    const cells = shown.flatMap(({ movements }) => [
      html("td", { class: "note" }, formatNumber(movements.vehicles[index])),
      html("td", {}, `${formatNumber(movements.delay[index])} `, levelBadge(movements.level[index])),
    ]);
    const name = html("th", { scope: "row" }, `${label} `, html("span", { class: "note" }, `from ${roadTitle(from)}`));
    return Object.assign(html("tr", {}, name, cells), { onpointerenter: () => pointAt(index), onpointerleave: () => pointAt(null) });
  };
  return [
    html("thead", {}, html("tr", {}, headings.map((text) => html("th", { scope: "col" }, text)))),
    html("tbody", {}, signal.movements.map(row)),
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
