// The embedded data, unpacked into roads, signals and controllers.

const LANE_WIDTH = 3.2;

async function loadStudy() {
  const text = atob(byId("data").textContent), bytes = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
  const data = await new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();
  const roads = unpackRoads(data.map.roads);
  const signals = data.map.signals.map((signal, index) => unpackSignal(signal, index, roads, data.findings[index]));
  const movements = signals.flatMap((signal) => signal.movements);
  movements.forEach((movement, index) => (movement.index = index));
  const controllers = data.labels.map(([name, label], index) => ({
    ...data.figures.controllers[name], name, label,
    series: `series-${index}`,
    replay: new Replay(data.replays[name]),
  }));
  for (const signal of signals) {
    const used = signal.movements.filter(({ index }) => controllers.some((own) => own.movements.vehicles[index]));
    signal.usedMovements = used.length ? used : signal.movements;
  }
  return { ...data, roads, signals, movements, controllers, kerbSide: data.map.left_hand ? -1 : 1 };
}

function unpackShape(steps) {
  const points = [];
  for (let n = 0, x = 0, y = 0; n < steps.length; n += 2) points.push([(x += steps[n]) / 10, (y += steps[n + 1]) / 10]);
  return points;
}

function unpackRoads(columns) {
  const roads = columns.id.map((id, index) => {
    const line = unpackShape(columns.shape[index]);
    return {
      id, index, line,
      name: columns.name[index],
      lanes: columns.lanes[index],
      cars: columns.cars[index],
      length: columns.length[index],
      drawnLength: line.slice(1).reduce((sum, point, n) => sum + distance(line[n], point), 0),
      box: boundsOf(line),
      movements: [],
    };
  });
  for (const road of roads) road.next = columns.next[road.index].map((index) => roads[index]);
  return roads;
}

function unpackSignal(stored, index, roads, findings) {
  const signal = { ...stored, index, findings };
  signal.crossings = stored.crossings.map(({ link, shape }) => ({ links: [link], line: unpackShape(shape) }));
  signal.movements = stored.movements.map((movement) => ({
    ...movement, signal,
    from: roads[movement.from],
    to: roads[movement.to],
    lines: movement.shapes.map(unpackShape),
    label: `${movement.bound}bound ${movement.turn}`,
  }));
  for (const movement of signal.movements) {
    movement.from.movements.push(movement);
    movement.isInner = signal.movements.some(({ to }) => to === movement.from);
    if (movement.isInner) movement.label += ", inner";
  }
  return signal;
}

const roadTitle = (road) => road.name || `Road ${road.id}`;

/** The lines that tie a road to those that it leads to, across the junction. */
const connectors = (road, onward = road.next) => onward.map((next) => [road.line.at(-1), next.line[0]]);

/** What the reader has chosen. Each part of the page listens to the choices that it shows. */
class Choices {
  #listeners = [];

  constructor(initial) {
    Object.assign(this, initial);
  }

  set(changes) {
    Object.assign(this, changes);
    for (const [keys, listener] of this.#listeners) if (keys.some((key) => key in changes)) listener();
  }

  on(keys, listener) {
    this.#listeners.push([keys, listener]);
  }

  /** Like `on`, and calls the listener at once too. */
  watch(keys, listener) {
    this.on(keys, listener);
    listener();
  }
}
