// The way along the roads from one signal to another.

const UNUSED_ROAD_COST = 3; // Times its length: a corridor should follow the traffic.
const LONGEST_QUEUE = 600; // metres before the first stop line, as far as a signal's delay is counted
const USUAL_REACH = 1800; // metres of a corridor that the page picks itself
const MOST_TRIED = 12; // signals for each of its ends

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

/**
 * The corridor to `to`, or null: where each road ends along it, and its stop lines with the movement taken at each.
 * From a signal to itself it is that signal's busiest approach.
 */
function corridorOf(study, from, to, routes = routesFrom(study, from)) {
  const arrivals = to.movements.map((movement) => routes.get(movement.from)).filter(Boolean);
  if (from === to ? !from.movements.length : !arrivals.length) return null;
  const { vehicles } = study.controllers[0].movements, roads = [];
  const rank = (movement) => vehicles[movement.index] + (movement.turn === "through" ? 0.5 : 0);
  const busiest = (movements) => movements.reduce((a, b) => (rank(b) > rank(a) ? b : a));
  if (from === to) roads.push(busiest(from.movements).from);
  else for (let step = arrivals.reduce((a, b) => (b.cost < a.cost ? b : a)); step; step = step.before) roads.unshift(step.road);
  // At a signal with inner stop lines, the queue stands at the outermost.
  const feeding = () => from.movements.filter((movement) => movement.to === roads[0] && !roads.includes(movement.from));
  while (feeding().length) roads.unshift(busiest(feeding()).from);

  const ends = new Map(), stops = [];
  let metres = 0;
  roads.forEach((road, n) => {
    if (n) metres += gapBetween(roads[n - 1], road) + road.length;
    ends.set(road.index, metres);
    const taken = road.movements.filter((movement) => n === roads.length - 1 || movement.to === roads[n + 1]);
    if (taken.length) stops.push({ metres, movement: busiest(taken) });
  });
  return { ends, stops, length: metres };
}

/** Where each road ends, in negative metres, on which the queue for a corridor's first stop line may stand. */
function leadInOf(study, { ends, stops: [first] }) {
  const before = groupBy(study.roads.flatMap((road) => road.next.map((next) => [road, next])), ([, next]) => next);
  const reached = new Map([[first.movement.from, 0]]);
  for (const [road, end] of reached) {
    for (const [earlier] of before.get(road) ?? []) {
      const metres = end - road.length - gapBetween(earlier, road), isNew = !reached.has(earlier) && !ends.has(earlier.index);
      if (isNew && metres > -LONGEST_QUEUE && !earlier.movements.length) reached.set(earlier, metres);
    }
  }
  return new Map([...reached].map(([road, end]) => [road.index, end]));
}

/** Of the corridors between such signals, that which passes the most traffic straight through, with few turns. */
function bestCorridor(study, starts, ends, reach) {
  const { signals, movements } = study.controllers[0];
  const worthOf = ({ turn, index, signal }) => (turn === "through" ? movements.vehicles[index] : -signals[signal.id].vehicles);
  let [best, most] = [null, -Infinity];
  for (const from of starts) {
    const routes = routesFrom(study, from, reach);
    for (const to of ends.filter((other) => other !== from)) {
      const worth = corridorOf(study, from, to, routes)?.stops.reduce((sum, { movement }) => sum + worthOf(movement), 0);
      if (worth > most) [best, most] = [{ from, to }, worth];
    }
  }
  return best;
}

function mainCorridor(study) {
  const { signals } = study.controllers[0];
  const busy = [...study.signals].sort((a, b) => signals[b.id].vehicles - signals[a.id].vehicles).slice(0, MOST_TRIED);
  return bestCorridor(study, busy, busy, USUAL_REACH) ?? corridorAt(study, busy[0], "from");
}

/** The best corridor that has `signal` as its `end`, "from" or "to". If no road joins it to another, it is both ends. */
function corridorAt(study, signal, end) {
  const away = (other) => distance(other.position, signal.position);
  const near = [...study.signals].sort((a, b) => away(a) - away(b)).slice(0, MOST_TRIED + 1);
  const within = (reach) => bestCorridor(study, ...(end === "from" ? [[signal], near] : [near, [signal]]), reach);
  return within(USUAL_REACH) ?? within(10 * USUAL_REACH) ?? { from: signal, to: signal };
}
