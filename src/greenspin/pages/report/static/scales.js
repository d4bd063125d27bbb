// What the map's colours mean. The scales run from light to dark, or from blue to orange, to suit colour-blind readers.

const WARM = ["#8fc7ba", "#f0cb55", "#f09a3e", "#cf4a3c", "#5b1650"];
const SCALES = {
  delay: {
    title: "Seconds lost by a vehicle on each road",
    limits: [5, 10, 20, 40],
    colours: WARM,
    value: (road, own) => own.roads.delay[road.index],
  },
  queue: {
    title: "Longest queue on each road in any run, in vehicles",
    limits: [2, 5, 10, 20],
    colours: WARM,
    value: (road, own) => (own.roads.delay[road.index] === null ? null : own.roads.longest_queue[road.index]),
  },
  change: {
    title: "Change in seconds lost by a vehicle",
    limits: [-10, -2, 2, 10],
    colours: ["#14569b", "#6aaed6", "#b4bcc0", "#f3a55c", "#a8400c"],
    calm: 2,
    value(road, own, baseline) {
      const [after, before] = [own, baseline].map((controller) => controller.roads.delay[road.index]);
      return after === null || before === null ? null : Math.round(10 * (after - before)) / 10;
    },
  },
};

/** Busier roads are wider, and those far from calm are drawn last. */
function trafficStrokes(study, scale, controller) {
  const [baseline] = study.controllers, { vehicles } = baseline.roads;
  const value = (road) => scale.value(road, controller, baseline), isUsed = (road) => value(road) !== null;
  const band = (road) => countUpTo(scale.limits, value(road));
  const busiest = vehicles.reduce((a, b) => Math.max(a, b), 1), widest = study.roads.length > 5000 ? 2.5 : 4;
  const weight = (road) => Math.max(1, Math.ceil(4 * Math.sqrt(vehicles[road.index] / busiest))) / 4;
  const strokes = [...groupBy(study.roads.filter(isUsed), (road) => `${band(road)} ${weight(road)}`).values()].map((roads) => {
    const alarm = Math.abs(band(roads[0]) - (scale.calm ?? 0));
    return {
      alarm,
      colour: scale.colours[band(roads[0])],
      pixels: widest * (weight(roads[0]) + 0.12 * alarm),
      metres: LANE_WIDTH,
      aside: study.kerbSide,
      lines: roads.flatMap((road) => [road.line, ...connectors(road, straightOn(road).filter(isUsed))]),
    };
  });
  return strokes.sort((a, b) => a.alarm - b.alarm);
}

function straightOn(road) {
  const angle = heading(...road.line.slice(-2));
  return road.next.filter((next) => Math.cos(heading(...next.line) - angle) > 0.8);
}

function legendOf(mode, palette) {
  const entry = (colour, text) => html("span", {}, html("i", { class: "swatch", style: `background: ${colour}` }), text);
  const glyph = (colour, sign, text) => html("span", {}, html("b", { style: `color: ${colour}` }, sign), ` ${text}`);
  if (mode === "replay") {
    return [
      glyph(palette.standing, "●", "A vehicle standing"),
      glyph(palette.green, "▲", "Green"),
      glyph(palette.yellow, "◆", "Yellow"),
      glyph(palette.red, "▬", "Red"),
      html("span", { class: "note" }, "Zoom in for each lane's light"),
    ];
  }
  const { title, limits, colours } = SCALES[mode];
  const written = limits.map((limit) => String(limit).replace("-", "−"));
  const range = (n) => (n === 0 ? `under ${written[0]}` : n === limits.length ? `${written[n - 1]} or more` : `${written[n - 1]} to ${written[n]}`);
  const signals = mode === "change" ? "Signals: ▼ less delay, ▲ more, ~ not clear" : "Letters: level of service, A best to F worst";
  return [html("b", {}, title), ...colours.map((colour, n) => entry(colour, range(n))), html("span", { class: "note" }, signals)];
}
