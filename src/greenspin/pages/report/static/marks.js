// The results that lie over the roads: each signal's marker, or the replay.

const MARKER_RADIUS = 10;
const MOST_LIT = 80; // signals in a distant view, beyond which their lights would hide the queues
const LANES_APART = 2.5; // pixels to the metre, from which each lane gets its own light

class ResultsOverlay extends Overlay {
  constructor(study) {
    super(study, (road) => road.drawnLength * (1 + study.controllers[0].roads.vehicles[road.index]));
    this.study = study;
    // Where markers overlap, the signal with more delay stays in sight.
    const worstFirst = ({ signals }) => [...study.signals].sort((a, b) => signals[b.id].delay - signals[a.id].delay);
    this.worstFirst = new Map(study.controllers.map((own) => [own, worstFirst(own)]));
  }

  /** `scene` is { controller, mode, time, signal, found, cars }. */
  draw(canvas, frame, scene) {
    this.begin(canvas, frame);
    this.highlight(scene.found);
    const signals = this.worstFirst.get(scene.controller).filter((signal) => overlap(frame.box, boxAround(signal.position, 80)));
    const placed = signals.map((signal) => [signal, this.claim(boxAround(frame.toPixel(signal.position), MARKER_RADIUS))]);
    this.streetNames();
    if (scene.mode === "replay") {
      this.#vehicles(scene.cars);
      const lit = signals.length <= MOST_LIT || frame.scale > 0.2 ? signals : [];
      for (const signal of lit) this.#lights(signal, scene.controller.replay.stateAt(signal, scene.time));
    } else {
      const roomy = placed.filter(([, hasRoom]) => hasRoom).length > 0.5 * placed.length;
      for (const [signal, hasRoom] of placed.reverse()) this.#marker(signal, scene, hasRoom && roomy);
      this.disc(frame.toPixel(scene.signal.position), MARKER_RADIUS + 5, "transparent", this.palette.ink);
    }
    this.scaleBar();
  }

  #marker(signal, { controller, mode }, hasRoom) {
    const { level, change } = controller.signals[signal.id], pixel = this.frame.toPixel(signal.position);
    let look = { fill: "#fff", text: this.palette.muted, sign: "" };
    if (mode === "change" && change) {
      const kind = outcomeOf(change), { colours } = SCALES.change;
      if (kind === "better") look = { fill: colours[0], text: "#fff", sign: "▼" };
      else if (kind === "worse") look = { fill: colours[3], text: this.palette.ink, sign: "▲" };
      else look.sign = "~";
    } else if (mode !== "change" && level) {
      look = { ...this.palette.levels[level], sign: level };
    }
    this.disc(pixel, hasRoom && look.sign ? MARKER_RADIUS : 3, look.fill, "#17242b99");
    if (hasRoom) this.text(look.sign, [pixel[0], pixel[1] + 0.5], look.text, 700);
  }

  #vehicles(cars) {
    const lines = cars.map(({ front, angle }) => [moved(front, angle, -1), moved(front, angle, -4)].map(this.frame.toPixel));
    this.stroke(lines, this.palette.standing, Math.max(4.5, 2 * this.frame.scale));
  }

  #lights(signal, state) {
    const { frame } = this, centre = frame.toPixel(signal.position);
    signal.heads ??= signalHeads(signal);
    for (const { point, angle, links } of signal.heads[frame.scale > LANES_APART ? "lanes" : "roads"]) {
      const aspect = aspectOf(state, links).replace("yield", "green"), size = Math.max(clamp(12 * frame.scale, 4, 6), 1.4 * frame.scale);
      let pixel = frame.toPixel(point);
      if (distance(pixel, centre) < 7) pixel = moved(centre, -angle, -7);
      const turns = { yellow: [0, 1.57, 3.14, 4.71], red: [1.2, 1.94, 4.34, 5.08] }[aspect];
      this.trace([turns ? turns.map((turn) => moved(pixel, turn - angle, size)) : arrowhead(pixel, angle, 1.15 * size)]);
      Object.assign(this.context, { fillStyle: this.palette[aspect] }).fill();
    }
  }
}

/** Where the front of a standing vehicle is, and which way it faces. */
function standingCar(study, { road: index, lane, back }) {
  const road = study.roads[index], { point, angle } = beforeEnd(road.line, back > 0 ? (back * road.drawnLength) / road.length : back);
  return { front: moved(point, angle + Math.PI / 2, study.kerbSide * (lane - (road.lanes - 1) / 2) * LANE_WIDTH), angle };
}

/** Where to draw a signal's lights: one to a lane, or one to a road. Each shows the way straight on, if there is one. */
function signalHeads(signal) {
  const arrows = signal.movements.flatMap((movement) =>
    movement.lines.map((line, n) => ({ movement, point: line[1], angle: heading(...line), link: movement.links[n] })));
  const heads = (keyOf) => [...groupBy(arrows, keyOf).values()].map((group) => {
    const through = group.filter(({ movement }) => movement.turn === "through");
    const shown = through.length ? through : group;
    return { ...shown[0], links: shown.map(({ link }) => link) };
  });
  return { lanes: heads(({ point }) => String(point)), roads: heads(({ movement }) => movement.from) };
}
