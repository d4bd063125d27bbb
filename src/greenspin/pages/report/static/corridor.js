// The time–space diagram between two signals.

const LEAST_LEAD_IN = 50; // metres shown before the first stop line

function startCorridor(study, choices) {
  const selects = { from: byId("corridor-from"), to: byId("corridor-to") }, holder = byId("time-space");
  const titles = groupBy(study.signals, (signal) => signal.title);
  const text = ({ title, id }) => (titles.get(title).length > 1 ? `${title} (${shortened(id, 24)})` : title);
  const listed = [...study.signals].sort((a, b) => a.title.localeCompare(b.title));

  let corridor, traffic;
  const draw = () => {
    const { shown, time } = choices, width = panelWidth(holder, shown.length);
    const panel = (own, n) => controllerPanel(own, "", timeSpaceDiagram(study, own, corridor, traffic[n], time, width));
    holder.replaceChildren(...(corridor ? shown.map(panel) : []));
  };
  choices.watch(["from", "to", "shown"], () => {
    const { from, to, shown } = choices;
    [selects.from.value, selects.to.value] = [from.index, to.index];
    corridor = corridorOf(study, from, to);
    traffic = corridor ? shown.map(({ replay }) => trajectoriesOf(study, replay, corridor)) : [];
    byId("corridor-note").textContent = "No road leads from the first signal to the second.";
    if (corridor) {
      // The whole run's longest queue sets the scale, so that it stays as time moves.
      corridor.leadIn = traffic.flatMap((own) => [...own.values()].flat()).reduce((most, { metres }) => Math.max(most, -metres), LEAST_LEAD_IN);
      const whole = `${formatNumber(corridor.length, 0)} m from ${text(from)} to ${text(to)}.`;
      byId("corridor-note").textContent = from === to ? `The busiest approach of ${text(from)}.` : whole;
    }
    draw();
  });
  choices.on(["time", "width"], whenVisible(holder, draw));

  // An end that the reader picked stays, if a road joins it to the new one.
  const picked = {};
  for (const [end, select] of Object.entries(selects)) {
    select.append(...listed.map((signal) => html("option", { value: signal.index }, text(signal))));
    select.value = choices[end].index;
    select.onchange = () => choices.set({ section: "corridor", [end]: (picked[end] = study.signals[select.value]) });
    byId(`${end}-here`).onclick = () => {
      const { from, to } = Object.assign(picked, { [end]: choices.signal }), isJoined = from && to && from !== to && corridorOf(study, from, to);
      goTo(choices, "corridor", isJoined ? { from, to } : corridorAt(study, choices.signal, end));
    };
  }
  byId("corridor-swap").onclick = () => choices.set({ section: "corridor", ...Object.assign(picked, { from: choices.to, to: choices.from }) });
  offer("time-space", {
    ...pictures("#corridor-note", "#time-space", "#corridor .key"),
    csv: () => trajectoryRows(study, choices.shown, corridor, traffic),
  });
}

function timeSpaceDiagram(study, controller, corridor, trajectories, time, width) {
  const bottom = clamp(corridor.stops.length * 45, 380, 640), axis = timeAxis(study, time, 50, width - 14);
  const y = (metres) => bottom - 10 - ((metres + corridor.leadIn) / (corridor.length + corridor.leadIn)) * (bottom - 44);
  const inWindow = [...trajectories.values()].filter((own) => own[0].start <= axis.end && own.at(-1).end >= axis.start);
  const standing = inWindow.flat().filter(({ isPass }) => !isPass).map(({ start, end, metres }) => [[axis.x(start), y(metres)], [axis.x(end), y(metres)]]);
  const driving = inWindow.flatMap(drives).map(([last, next]) => [[axis.x(last.end), y(last.metres)], [axis.x(next.start), y(next.metres)]]);
  const plot = [axis.left, 0, axis.right - axis.left, bottom], [left, top, across, down] = plot;
  const traffic = svg("svg", { x: left, y: top, width: across, height: down, viewBox: plot.join(" ") },
    svg("path", { class: "driving", d: pathData(driving), stroke: "#17242b77", "stroke-width": 0.8 }),
    svg("path", { class: "standing", d: pathData(standing), stroke: "var(--standing)", "stroke-width": 1.5 }));

  const metresAt = (metres) => svg("text", { x: axis.left - 5, y: y(metres) + 4, "text-anchor": "end" }, `${Math.round(metres)} m`.replace("-", "−"));
  const hasRoomAbove = (stop, n, stops) => n === stops.length - 1 || y(stop.metres) - y(stops[n + 1].metres) > 21;
  const labels = corridor.stops.filter(hasRoomAbove).flatMap(({ metres, movement: { signal, label } }) => {
    const text = `${shortened(signal.title, Math.max(12, Math.floor(across / 6) - label.length - 3))} · ${label}`;
    return [metresAt(metres), svg("text", { class: "street", x: axis.left + 2, y: y(metres) - 8 }, text)];
  });
  const queueEnd = y(-corridor.leadIn) - y(0) > 21 && metresAt(-corridor.leadIn);
  const lights = corridor.stops.map(({ metres, movement }) => lightBars(controller.replay, movement.signal, movement.links, axis, y(metres), 0.7));
  const attributes = { viewBox: `0 0 ${width} ${bottom + 18}`, role: "img", "aria-label": `Time–space diagram under ${controller.label}` };
  return svg("svg", attributes, timeGrid(study, axis, bottom), lights, traffic, labels, queueEnd);
}
