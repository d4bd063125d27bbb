// Choosing a corridor: on the map, from the list of the busiest, or by its street or signals.

function startPicker(choices, link, data) {
  const network = unpackNetwork(data.map, data.credit), overlay = new Overlay(network), pick = byId("pick");
  const positions = ({ signals }) => signals.map((index) => network.signals[index].position);
  const show = (corridor, signal = null) => link.ask({ corridor: corridor.ids, signal });
  let ends = null, listed = data.corridors, shown = "";
  const setEnds = (picked) => {
    ends = picked;
    pick.ariaPressed = Boolean(ends);
    pane.caption.textContent = ends ? `Click the corridor's ${ends.length ? "last" : "first"} signal` : "";
    pane.redraw();
  };
  const pane = new Pane(document.querySelector(".pane"), network, {
    draw: (canvas, frame) => choices.view && drawPicker(overlay, canvas, frame, network, choices, listed.map(positions), ends),
    describe: ({ signal, road }) => signal?.title ?? road?.name ?? "",
    pick: ({ signal, road }) => {
      if (ends) {
        if (signal && ends.length) link.act({ kind: "between", signal: ends[0].id, text: signal.id });
        if (signal) setEnds(ends.length ? null : [signal]);
      } else if (signal) {
        const through = [choices.view.corridor, ...listed].find(({ signals }) => signals.includes(signal.index));
        show(through ?? { ids: [signal.id] }, signal.id);
      } else if (road?.name) link.act({ kind: "find", text: road.name });
      else if (road) show(listed.toSorted((a, b) => distanceToLine(road.line[0], positions(a)) - distanceToLine(road.line[0], positions(b)))[0] ?? choices.view.corridor);
    },
  });
  choices.on(["view"], () => {
    const { corridor } = choices.view, isIt = ({ ids }) => String(ids) === String(corridor.ids);
    if (!listed.some(isIt)) listed = [...listed, corridor];
    patch(byId("corridors"), listed.map(({ title, ids }, value) => html("option", { value }, `${title} (${ids.length})`)));
    byId("corridors").value = listed.findIndex(isIt);
    if (shown !== (shown = String(corridor.ids))) pane.look(positions(corridor), 700);
  });
  choices.on(["view", "figures"], pane.redraw);
  byId("corridors").onchange = ({ target }) => show(listed[target.value]);
  byId("find").onsubmit = (event) => {
    event.preventDefault();
    link.act({ kind: "find", text: byId("street").value });
  };
  pick.onclick = () => setEnds(ends ? null : []);
  addEventListener("keydown", ({ key }) => key === "Escape" && ends && setEnds(null));
  byId("zoom-in").onclick = () => pane.zoom(2);
  byId("zoom-out").onclick = () => pane.zoom(0.5);
  byId("zoom-all").onclick = () => pane.look(network.signals.map(({ position }) => position), 700);
}

/** A signal of the corridor shows its level of service under the new plan. */
function drawPicker(overlay, canvas, frame, network, choices, corridors, ends) {
  const { view } = choices, { palette } = overlay, own = view.corridor.signals.map((index) => network.signals[index]);
  const pixelOf = ({ position }) => frame.toPixel(position);
  overlay.begin(canvas, frame);
  overlay.stroke(corridors.map((line) => line.map(frame.toPixel)), "#0a756033", 6);
  overlay.stroke([own.map(pixelOf)], palette.accent, 5);
  for (const signal of network.signals) overlay.disc(pixelOf(signal), frame.scale > 0.06 ? 4 : 2.5, "#fff", palette.ink);
  for (const signal of [network.signals[view.signal.index], ...(ends ?? [])]) overlay.disc(pixelOf(signal), 12, "#1a73e866", "#1a73e8");
  for (const signal of own) {
    const letter = currentFigures(choices)?.signals[signal.index]?.new.los, level = palette.levels[letter];
    const hasRoom = overlay.claim(boxAround(pixelOf(signal), 7));
    if (hasRoom) overlay.disc(pixelOf(signal), 8, level?.fill ?? "#fff", "#fff");
    if (hasRoom && level) overlay.text(letter, pixelOf(signal), level.text, 700);
  }
  overlay.streetNames();
  overlay.scaleBar();
}
