// The time–space diagram between two signals.

const LONGEST_GAP = 120; // seconds between two sightings of a vehicle that are still joined

function startCorridor(study, choices) {
  const [from, to] = [byId("corridor-from"), byId("corridor-to")], holder = byId("time-space");
  const titles = groupBy(study.signals, (signal) => signal.title);
  const text = ({ title, id }) => (titles.get(title).length > 1 ? `${title} (${shortened(id, 24)})` : title);
  const listed = [...study.signals].sort((a, b) => a.title.localeCompare(b.title));
  for (const select of [from, to]) select.append(...listed.map((signal) => html("option", { value: signal.index }, text(signal))));

  let corridor;
  const draw = () => {
    const { shown, time } = choices, width = panelWidth(holder, shown.length);
    const panel = (own) => controllerPanel(own, "", timeSpaceDiagram(study, own, corridor, time, width));
    holder.replaceChildren(...(corridor ? shown.map(panel) : []));
  };
  const choose = (first, last) => {
    [from.value, to.value] = [first, last];
    const [start, end] = [study.signals[first], study.signals[last]];
    corridor = corridorOf(study, start, end);
    const fault = start === end ? "A corridor needs two different signals." : "No road leads from the first signal to the second.";
    byId("corridor-note").textContent = corridor ? `${formatNumber(corridor.length, 0)} m from ${text(start)} to ${text(end)}.` : fault;
    draw();
  };
  const jump = (first, last) => {
    choose(first, last);
    byId("corridor").scrollIntoView();
  };
  from.onchange = to.onchange = () => choose(from.value, to.value);
  byId("corridor-swap").onclick = () => choose(to.value, from.value);
  byId("from-here").onclick = () => jump(choices.signal.index, to.value);
  byId("to-here").onclick = () => jump(from.value, choices.signal.index);
  choices.on(["time", "shown", "width"], whenVisible(holder, draw));
  const main = mainCorridor(study);
  choose(main.from.index, main.to.index);
}

/** Where and when vehicles stood on the corridor or crossed its stop lines. `metres` is NaN for a sighting elsewhere. */
function sightings(study, replay, corridor, start, end) {
  const passes = replay.passing(start, end).map(({ time, vehicle, movement }) => (
    { vehicle, start: time, end: time, metres: corridor.ends.get(study.movements[movement].from.index) ?? NaN }));
  const stands = replay.standing(start, end).map((stand) => ({ ...stand, metres: corridor.ends.get(stand.road) - stand.back }));
  return [...stands, ...passes].sort((a, b) => a.start - b.start || a.end - b.end);
}

function timeSpaceDiagram(study, controller, corridor, time, width) {
  const bottom = clamp(corridor.stops.length * 45, 380, 640), axis = timeAxis(study, time, 50, width - 14);
  const y = (metres) => bottom - 10 - ((metres + corridor.leadIn) / (corridor.length + corridor.leadIn)) * (bottom - 34);
  const seen = sightings(study, controller.replay, corridor, axis.start - LONGEST_GAP, axis.end + LONGEST_GAP);
  const standing = seen.filter(({ start, end, metres }) => end > start && !Number.isNaN(metres))
    .map(({ start, end, metres }) => [[axis.x(start), y(metres)], [axis.x(end), y(metres)]]);
  const driving = [...groupBy(seen, ({ vehicle }) => vehicle).values()].flatMap((own) => own.slice(1).flatMap((next, n) => {
    const joined = next.metres >= own[n].metres && next.start - own[n].end < LONGEST_GAP;
    return joined ? [[[axis.x(own[n].end), y(own[n].metres)], [axis.x(next.start), y(next.metres)]]] : [];
  }));
  const plot = [axis.left, 0, axis.right - axis.left, bottom], [left, top, across, down] = plot;
  const traffic = svg("svg", { x: left, y: top, width: across, height: down, viewBox: plot.join(" ") },
    svg("path", { class: "driving", d: pathData(driving), stroke: "#17242b77", "stroke-width": 0.8 }),
    svg("path", { class: "standing", d: pathData(standing), stroke: "var(--standing)", "stroke-width": 1.5 }));

  const hasRoomAbove = (stop, n, stops) => n === stops.length - 1 || y(stop.metres) - y(stops[n + 1].metres) > 21;
  const labels = corridor.stops.filter(hasRoomAbove).flatMap(({ metres, movement }) => [
    svg("text", { x: axis.left - 5, y: y(metres) + 4, "text-anchor": "end" }, `${Math.round(metres)} m`),
    svg("text", { class: "street", x: axis.left + 2, y: y(metres) - 8 }, shortened(movement.signal.title, Math.floor(across / 7))),
  ]);
  const lights = corridor.stops.map(({ metres, movement }) => lightBars(controller.replay, movement.signal, movement.links, axis, y(metres), 0.7));
  const attributes = { viewBox: `0 0 ${width} ${bottom + 18}`, role: "img", "aria-label": `Time–space diagram under ${controller.label}` };
  return svg("svg", attributes, timeGrid(study, axis, bottom), lights, traffic, labels);
}
