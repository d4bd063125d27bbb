// Every table and chart as a file. Times are seconds on the simulation clock.

const ROAD_KEYS = ["vehicles", "delay", "queue"];
const CHANGE_COLUMNS = ["delay_change", "change_low", "change_high"];

const roadFigure = ({ roads }, { index }, key) => (key === "queue" ? roads.longest_queue : roads[key])[index];
const changeCells = (change) => [change?.mean, ...(change?.interval ?? [null, null])];

/** Longitude and latitude, by the polynomials of geography.py. */
function toDegrees({ centre, reach, terms }, [x, y]) {
  const [u, v] = [(x - centre[0]) / reach, (y - centre[1]) / reach];
  return [2, 3].map((column) => Number(terms.reduce((sum, term) => sum + term[column] * u ** term[0] * v ** term[1], 0).toFixed(7)));
}

function geoJson(study) {
  const place = (point) => (study.degrees ? toDegrees(study.degrees, point) : point);
  const feature = (kind, { id, name }, geometry, keys, value) => {
    const figures = study.controllers.flatMap((own) => keys.map((key) => [`${own.name}_${key}`, value(own, key)]));
    return { type: "Feature", geometry, properties: { kind, id, name, ...Object.fromEntries(figures) } };
  };
  const signals = study.signals.map((signal) => feature(
    "signal", signal, { type: "Point", coordinates: place(signal.position) },
    ["vehicles", "delay", "level", "stops"], (own, key) => own.signals[signal.id][key]));
  const roads = study.roads.map((road) => feature(
    "road", road, { type: "LineString", coordinates: road.line.map(place) },
    ROAD_KEYS, (own, key) => roadFigure(own, road, key)));
  return {
    type: "FeatureCollection",
    name: study.scenario,
    ...(study.credit && { attribution: study.credit }),
    ...(!study.degrees && { note: "Coordinates are the network's own metres, not degrees." }),
    features: [...signals, ...roads],
  };
}

/** With what the figures rest on, so that the two are passed on together. */
function networkRows({ network, basis }, isWanted) {
  const header = ["measure", "label", "unit", "controller", "value", "change", "change_low", "change_high", "change_percent"];
  const notes = Object.entries(basis).map(([topic, text]) => ["basis", `${topic}: ${text}`, ...header.slice(2).map(() => null)]);
  return [header, ...network.filter(([key]) => isWanted(key)), ...notes];
}

function signalRows({ signals, controllers }) {
  const header = ["signal", "name", "controller", "vehicles", "delay", "level", "stops", "longest_wait", "pedestrian_wait", ...CHANGE_COLUMNS, "longest_standstill"];
  return [header, ...signals.flatMap(({ id, name }) => controllers.map((own) => {
    const { vehicles, delay, level, stops, longest_wait, longest_standstill, pedestrian_wait, change } = own.signals[id];
    return [id, name, own.name, vehicles, delay, level, stops, longest_wait, pedestrian_wait, ...changeCells(change), longest_standstill];
  }))];
}

/** `kind` is "approaches" or "movements". */
function flowRows({ controllers }, signals, kind) {
  const header = ["signal", "name", kind === "movements" ? "movement" : "approach", "road", "street", "controller", "vehicles", "delay", "level", ...CHANGE_COLUMNS];
  return [header, ...signals.flatMap((signal) => signal[kind].flatMap(({ index, label, from }) => controllers.map((own) => {
    const { vehicles, delay, level, change } = own[kind];
    return [signal.id, signal.name, label, from.id, from.name, own.name, vehicles[index], delay[index], level[index], ...changeCells(change?.[index])];
  })))];
}

function lightRows(study, controller, signal, { label, links }) {
  return controller.replay.aspects(signal, links, 0, study.span).map(({ aspect, start, end }) => (
    [controller.name, signal.id, label, aspect, study.begin + start, study.begin + end]));
}

function trajectoryRows(study, shown, corridor, traffic) {
  const rows = traffic.flatMap((trajectories, n) => [
    ...corridor.stops.flatMap(({ metres, movement }) => lightRows(study, shown[n], movement.signal, movement).map((row) => [...row, Math.round(metres), null])),
    ...[...trajectories.values()].flat().map(({ vehicle, start, end, metres, leg, isPass }) => {
      const { signal, label } = corridor.stops[Math.min(leg, corridor.stops.length - 1)].movement;
      return [shown[n].name, signal.id, label, isPass ? "crosses" : "stands", study.begin + start, study.begin + end, Math.round(metres), vehicle];
    }),
  ]);
  return [["controller", "signal", "movement", "event", "start", "end", "metres", "vehicle"], ...rows];
}

function startExports(study, choices) {
  const { controllers, figures } = study, names = controllers.map(({ name }) => name);
  const byController = (heading, keys, values) => () => [[heading, ...names], ...keys.map((key, n) => [key, ...controllers.map((own) => values(own)[n])])];
  const roadRows = () => study.roads.flatMap((road) => controllers.map((own) => [road.id, road.name, own.name, ...ROAD_KEYS.map((key) => roadFigure(own, road, key))]));
  offer("headline", { csv: () => networkRows(study, (key) => byId("top").querySelector(`[data-measure=${key}]`)), ...pictures("#top") });
  offer("all-figures", { csv: () => networkRows(study, () => true) });
  offer("map", { csv: () => [["road", "name", "controller", ...ROAD_KEYS], ...roadRows()], geojson: () => geoJson(study), ...pictures("#map .pair", "#legend") });
  offer("signal-results", { csv: () => signalRows(study) });
  offer("delay-over-time", { csv: byController("due_from", figures.times, (own) => own.delay_by_time), ...pictures("#time-chart") });
  offer("delay-between-vehicles", { csv: byController("delay_from", figures.bands, (own) => own.percent_by_band), ...pictures("#bands") });
  offer("delay-between-seeds", { csv: byController("seed", study.seeds, (own) => study.by_seed[own.name]), ...pictures("#seeds") });

  const offerHere = (name, makers) => offer(name, makers, () => `${name}-${choices.signal.id.slice(0, 60)}`);
  for (const kind of ["approaches", "movements"]) {
    offer(`all-${kind}`, { csv: () => flowRows(study, study.signals, kind) });
    offerHere(kind, { csv: () => flowRows(study, [choices.signal], kind) });
  }
  const lights = ({ shown, signal }) => shown.flatMap((own) => timelineRows(signal).flatMap((row) => lightRows(study, own, signal, row)));
  const findings = ({ id, findings }) => findings.map(({ severity, message, only }) => [id, severity, message, only.join(", ")]);
  offerHere("junction", pictures("#junction-name", "#junction-diagrams"));
  offerHere("timeline", {
    csv: () => [["controller", "signal", "movement", "light", "start", "end"], ...lights(choices)],
    ...pictures("#junction-title", "#timelines", "#junction .key"),
  });
  offerHere("findings", { csv: () => [["signal", "severity", "message", "only_under"], ...findings(choices.signal)] });
}
