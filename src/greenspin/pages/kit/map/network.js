// An atlas's drawing, unpacked into roads, signals and movements that refer to each other.

const LANE_WIDTH = 3.2;

function unpackNetwork(drawing, credit = "") {
  const roads = unpackRoads(drawing.roads);
  const signals = drawing.signals.map((signal, index) => unpackSignal(signal, index, roads));
  const movements = signals.flatMap((signal) => signal.movements);
  movements.forEach((movement, index) => (movement.index = index));
  return { roads, signals, movements, credit, kerbSide: drawing.left_hand ? -1 : 1 };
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

function unpackSignal(stored, index, roads) {
  const signal = { ...stored, index };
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

// A stroke is { colour, pixels, metres, aside, lines }. It is as wide as the greater of its two widths.
// With `aside` it keeps to its kerb when zoomed out, so that both directions of a street stay in sight.
// One that is `only` "near" or "far" is drawn on that side of NEAR_ZOOM, which spares a whole city most of its lines.

function groundStrokes(network) {
  const kinds = [...groupBy(network.roads, (road) => road.cars * road.lanes)].sort(([a], [b]) => a - b);
  const stroke = ([lanes, roads], colour, edge) => ({
    colour,
    only: "near",
    pixels: Math.min(0.6 + 0.5 * lanes, 2.5) + edge,
    metres: (lanes || 0.5) * LANE_WIDTH + edge,
    lines: roads.flatMap((road) => [road.line, ...connectors(road)]),
  });
  const streets = kinds.filter(([lanes]) => lanes);
  return [
    { colour: "#cbd2cf", only: "far", pixels: 1, metres: 0, lines: network.roads.filter((road) => road.cars).map((road) => road.line) },
    ...kinds.filter(([lanes]) => !lanes).map((kind) => stroke(kind, "#d9ded9", 0)),
    ...streets.map((kind) => stroke(kind, "#bcc6c2", 1.2)),
    ...streets.map((kind) => stroke(kind, "#ffffff", 0)),
  ];
}
