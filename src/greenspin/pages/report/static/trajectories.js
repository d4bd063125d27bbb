// The vehicles on a corridor. Each stop line shows one movement's light, so a vehicle is drawn only while that light is its own.

/**
 * For each vehicle, the places where it stood or crossed a stop line, in order, as { start, end, metres, leg, isPass }.
 * `leg` counts the stop lines that lie behind it.
 */
function trajectoriesOf(study, replay, corridor) {
  const stopAt = new Map(corridor.stops.map(({ movement }, n) => [movement.from.index, n])), leadIn = leadInOf(study, corridor);
  const roadOf = (pass) => study.movements[pass.movement].from.index;
  const stopOf = (movement) => corridor.stops.findIndex((stop) => stop.movement.index === movement);
  const stands = replay.standing(0, Infinity).filter(({ road }) => corridor.ends.has(road) || leadIn.has(road)).flatMap((stand) => {
    const passes = replay.passesOf(stand.vehicle), last = passes.findLast(({ time }) => time <= stand.start);
    // It waits inside the junction that it last entered, or else for the stop line that it crosses next, if the run shows one.
    const isInside = Boolean(last) && roadOf(last) === stand.road, pass = isInside ? last : passes.find(({ time }) => time > stand.start);
    const isOnLeadIn = !corridor.ends.has(stand.road), end = (isOnLeadIn ? leadIn : corridor.ends).get(stand.road);
    const ahead = corridor.stops.findIndex(({ metres }) => metres >= end);
    const turnsOff = pass && stopOf(pass.movement) !== ahead && (isOnLeadIn || stopAt.has(roadOf(pass)));
    return turnsOff ? [] : { ...stand, metres: end - stand.back, leg: ahead + isInside };
  });
  const { time, vehicle, movement } = replay.passes, taken = new Set(corridor.stops.map((stop) => stop.movement.index));
  const passes = [...time.keys()].filter((n) => taken.has(movement[n])).map((n) => {
    const leg = stopOf(movement[n]);
    return { vehicle: vehicle[n], start: time[n], end: time[n], metres: corridor.stops[leg].metres, leg, isPass: true };
  });
  return groupBy([...stands, ...passes].sort((a, b) => a.start - b.start || a.end - b.end || a.metres - b.metres), (seen) => seen.vehicle);
}

/** The pairs of sightings between which a vehicle drove along the corridor. */
function drives(sightings) {
  const pairs = sightings.slice(1).map((next, n) => [sightings[n], next]);
  return pairs.filter(([last, next]) => next.leg === last.leg + Boolean(last.isPass) && next.metres >= last.metres - 1);
}
