// One run's events: standstills, passes of stop lines and changes of lights. Times count from its beginning.

const ASPECTS = ["green", "yield", "yellow", "red"];
const ASPECT_OF = { G: 0, g: 1, s: 1, o: 1, O: 1, y: 2, Y: 2 };

/** The most permissive aspect that a state string shows to any of `links`. */
const aspectOf = (state, links) => ASPECTS[Math.min(...links.map((link) => ASPECT_OF[state[link]] ?? 3))];

/** How many of the sorted `values` are at most `limit`. */
function countUpTo(values, limit) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

class Replay {
  #rowsOf;

  constructor({ standstills, passes, lights }) {
    Object.assign(this, { standstills, passes, lights });
    for (const own of Object.values(lights)) {
      let sum = 0;
      own.time = own.tenths.map((step) => (sum += step) / 10);
    }
  }

  stateAt(signal, time) {
    const own = this.lights[signal.index];
    return own?.states[own.state[countUpTo(own.time, time) - 1]] ?? "";
  }

  /** What `links` show from `start` to `end`, as a list of { aspect, start, end }. */
  aspects(signal, links, start, end) {
    const own = this.lights[signal.index], spans = [];
    for (let n = Math.max(countUpTo(own.time, start) - 1, 0); own.time[n] < end; n++) {
      const aspect = aspectOf(own.states[own.state[n]], links);
      if (spans.at(-1)?.aspect !== aspect) spans.push({ aspect, start: Math.max(own.time[n], start) });
      spans.at(-1).end = Math.min(own.time[n + 1] ?? end, end);
    }
    return spans;
  }

  /** The standstills that are under way at some time from `start` to `end`. */
  standing(start, end = start) {
    const { time, seconds, vehicle, road, lane, back } = this.standstills, found = [];
    for (let n = 0, count = countUpTo(time, end); n < count; n++) {
      if (time[n] + seconds[n] > start) {
        found.push({ start: time[n], end: time[n] + seconds[n], vehicle: vehicle[n], road: road[n], lane: lane[n], back: back[n] });
      }
    }
    return found;
  }

  /** A vehicle's passes of stop lines, in order, as { time, movement }. */
  passesOf(vehicle) {
    const { time, movement } = this.passes;
    this.#rowsOf ??= groupBy(time.keys(), (n) => this.passes.vehicle[n]);
    return (this.#rowsOf.get(vehicle) ?? []).map((n) => ({ time: time[n], movement: movement[n] }));
  }
}
