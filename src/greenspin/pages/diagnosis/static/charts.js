// What each chart shows of one phase in a span of time: its layers and axis, or why there is nothing to show.

const ENDINGS = [
  { label: "Gap-out", colour: "#12a071", mark: "dot", size: 4 },
  { label: "Max-out", colour: "#c22f2f", mark: "cross" },
  { label: "Force-off", colour: "#14569b", mark: "tick" },
  { label: "Not logged", colour: "#97a1ab", mark: "dash" },
];
const NO_ADVANCE = "No advance detector of this phase saw a vehicle in these hours.";
const NO_GREEN = "No whole green was logged in these hours.";
const LONGEST_CYCLE = 600;

/** A table of the page's data as rows, with times in seconds. */
function unpacked(columns) {
  let tenths = 0;
  const names = Object.keys(columns);
  return columns.time.map((step, n) => ({ ...Object.fromEntries(names.map((name) => [name, columns[name][n]])), time: (tenths += step) / 10 }));
}

const inTenths = (rows, name) => rows.filter((row) => row[name] >= 0).map((row) => [row.time, row[name] / 10]);
const byEnding = (greens, points) =>
  ENDINGS.map((look, n) => ({ ...look, points: points(greens.filter(({ ending }) => ending === n)) })).filter((layer) => layer.points.length);

/** `own(name)` gives the phase's rows of a table, and `all(name)` every phase's. */
const CHARTS = {
  coordination({ own, signal }) {
    const redAfter = ({ time, green, yellow }) => time + (green + Math.max(yellow, 0)) / 10;
    const greens = own("greens"), arrivals = own("arrivals"), dots = [];
    const cycles = greens.slice(1).map((green, n) => ({ red: redAfter(greens[n]), green: green.time, yellow: green.time + green.green / 10, end: redAfter(green) }));
    for (const cycle of cycles) cycle.isWhole = cycle.end - cycle.red < LONGEST_CYCLE && !signal.lost.some((time) => cycle.red < time && time < cycle.end);
    let n = 0;
    for (const { time } of arrivals) {
      while (cycles[n]?.end <= time) n++;
      if (cycles[n]?.red <= time && cycles[n].isWhole) dots.push([time, time - cycles[n].red]);
    }
    const line = (label, colour, name) => ({ label, colour, mark: "line", points: cycles.map((cycle) => [cycle[name], cycle.isWhole ? cycle[name] - cycle.red : null]) });
    const layers = [
      { label: "Arrival", colour: "#17242b", mark: "dot", size: dots.length > 4000 ? 1.3 : 2.4, points: dots },
      line("Green begins", "#12a071", "green"), line("Yellow begins", "#f0b020", "yellow"), line("Red begins", "#c22f2f", "end"),
    ];
    return dots.length ? { layers, unit: "s", height: 320 } : NO_ADVANCE;
  },
  progression({ own }) {
    const arriving = inTenths(own("on_green"), "share"), colour = "#0a7560";
    const layers = [
      { label: "Green's share of the time", colour: "#97a1ab", mark: "line", size: 2, points: inTenths(own("green_share"), "share") },
      { colour, mark: "line", size: 2, points: arriving },
      { label: "Arrivals on green", colour, mark: "dot", size: 6, points: arriving },
    ];
    return arriving.length ? { layers, unit: "%", top: 100 } : NO_ADVANCE;
  },
  failures({ own }) {
    const cycles = own("occupancies");
    const layers = [
      { label: "Failure", colour: "#f5c98e", mark: "stem", size: 3, points: cycles.filter(({ failed }) => failed).map(({ time }) => [time, 100]) },
      { label: "Occupied in green", colour: "#12a071", mark: "dot", size: 4, points: inTenths(cycles, "green_occupancy") },
      { label: "Occupied in red", colour: "#c22f2f", mark: "cross", size: 1, points: inTenths(cycles, "red_occupancy") },
    ];
    return cycles.length ? { layers, unit: "%", top: 100 } : "No presence detector watched a green of this phase in these hours.";
  },
  splits({ own }) {
    const layers = byEnding(own("greens"), (greens) => inTenths(greens, "split"));
    return layers.length ? { layers, unit: "s" } : NO_GREEN;
  },
  waits({ own }) {
    const points = inTenths(own("waits"), "wait");
    return points.length ? { layers: [{ label: "Wait", colour: "#14569b", mark: "stem", size: 2.5, points }], unit: "s" } : "Nobody asked this phase for a walk in these hours.";
  },
  terminations({ all }) {
    const greens = all("greens"), phases = [...new Set(greens.map(({ phase }) => phase))];
    const layers = byEnding(greens, (ended) => ended.map(({ time, green, phase }) => [time + green / 10, phases.indexOf(phase)]));
    return layers.length ? { layers, rows: phases.map((phase) => `Phase ${phase}`) } : NO_GREEN;
  },
  interruptions({ signal, span: [begin, end] }) {
    const seen = signal.spells.map(([name, spells]) => [name, spells.filter(([from, to]) => to >= begin && from < end)]).filter(([, spells]) => spells.length);
    const points = seen.flatMap(([, spells], row) => spells.map(([from, to]) => [from, row, to]));
    return seen.length ? { layers: [{ label: "Spell", colour: "#a8400c", mark: "bar", size: 10, points }], rows: seen.map(([name]) => name) } : "None in these hours.";
  },
};

function chartRows({ layers = [], rows, unit }) {
  const body = layers.filter(({ label }) => label).flatMap(({ label, points }) =>
    points.filter(([, value]) => value !== null).map(([time, value, until]) => [label, stamp(time), rows?.[value] ?? +value.toFixed(1), until && stamp(until)]));
  return [["series", "time", unit ? `value (${unit})` : "of", "until"], ...body];
}
