// The way along the roads from one signal to another.

const UNUSED_ROAD_COST = 3; // Times its length: a corridor should follow the traffic.
const LEAD_IN = 120; // metres shown before the first stop line

const gapBetween = (road, next) => distance(road.line.at(-1), next.line[0]);

/** For each road within `limit` of the signal, its cost and the road before it. */
function routesFrom(study, signal, limit = Infinity) {
  const { vehicles } = study.controllers[0].roads, reached = new Map();
  const frontier = signal.movements.map(({ to }) => ({ road: to, before: null, cost: to.length }));
  frontier.sort((a, b) => b.cost - a.cost);
  while (frontier.length && frontier.at(-1).cost < limit) {
    const step = frontier.pop();
    if (reached.has(step.road)) continue;
    reached.set(step.road, step);
    for (const road of step.road.next.filter((next) => !reached.has(next))) {
      const cost = step.cost + gapBetween(step.road, road) + road.length * (vehicles[road.index] ? 1 : UNUSED_ROAD_COST);
      frontier.splice(frontier.findLastIndex((other) => other.cost > cost) + 1, 0, { road, before: step, cost });
    }
  }
  return reached;
}

/** The corridor to `to`, or null: where each road ends along it, and its stop lines with the movement taken at each. */
function corridorOf(study, from, to, routes = routesFrom(study, from)) {
  const arrivals = to.movements.map((movement) => routes.get(movement.from)).filter(Boolean);
  if (from === to || !arrivals.length) return null;
  const { vehicles } = study.controllers[0].movements, roads = [];
  const rank = (movement) => vehicles[movement.index] + (movement.turn === "through" ? 0.5 : 0);
  const busiest = (movements) => movements.reduce((a, b) => (rank(b) > rank(a) ? b : a));
  for (let step = arrivals.reduce((a, b) => (b.cost < a.cost ? b : a)); step; step = step.before) roads.unshift(step.road);
  roads.unshift(busiest(from.movements.filter((movement) => movement.to === roads[0])).from);

  const ends = new Map(), stops = [];
  let metres = 0;
  roads.forEach((road, n) => {
    if (n) metres += gapBetween(roads[n - 1], road) + road.length;
    ends.set(road.index, metres);
    const taken = road.movements.filter((movement) => n === roads.length - 1 || movement.to === roads[n + 1]);
    if (taken.length) stops.push({ metres, movement: busiest(taken) });
  });
  return { ends, stops, length: metres, leadIn: Math.min(LEAD_IN, roads[0].length) };
}

/** The pair of busy signals whose corridor passes the most traffic straight through its stop lines, with few turns. */
function mainCorridor(study) {
  const { signals, movements } = study.controllers[0];
  const busy = [...study.signals].sort((a, b) => signals[b.id].vehicles - signals[a.id].vehicles).slice(0, 12);
  const worthOf = ({ turn, index, signal }) => (turn === "through" ? movements.vehicles[index] : -signals[signal.id].vehicles);
  let best = { from: busy[0], to: busy.at(-1), worth: -Infinity };
  for (const from of busy) {
    const routes = routesFrom(study, from, 1800);
    for (const to of busy) {
      const worth = corridorOf(study, from, to, routes)?.stops.reduce((sum, { movement }) => sum + worthOf(movement), 0);
      if (worth > best.worth) best = { from, to, worth };
    }
  }
  return best;
}
