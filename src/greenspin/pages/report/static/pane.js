// One map: a basemap, the overlay's canvas, a caption and a tooltip.

const REACH_OF_POINTER = 16; // pixels

class Pane {
  constructor(node, study, choices, overlay, Basemap, onMove) {
    Object.assign(this, { node, study, choices, overlay });
    const base = html("div", { class: "basemap" });
    this.canvas = html("canvas", { "aria-hidden": true });
    this.caption = html("p", { class: "name" });
    this.tip = html("p", { class: "tip" });
    const credit = html("p", { class: "credit" }, study.credit);
    node.append(base, this.canvas, this.caption, credit, this.tip);
    this.redraw = whenVisible(this.node, () => this.#drawOverlay());
    this.basemap = new Basemap(base, study.signals[0].position, () => {
      this.tip.textContent = "";
      this.redraw();
      onMove(this);
    });
    new ResizeObserver(this.redraw).observe(this.node);
    this.#listen();
  }

  get frame() {
    return frameOf(this.basemap.view, this.node.clientWidth, this.node.clientHeight);
  }

  show(controller) {
    const scale = SCALES[this.choices.mode];
    this.controller = controller;
    this.basemap.draw("traffic", scale ? trafficStrokes(this.study, scale, controller) : []);
    this.redraw();
  }

  #drawOverlay() {
    if (this.node.hidden) return;
    const { controller, frame } = this, { mode, time, signal, found } = this.choices;
    const standing = mode === "replay" ? controller.replay.standing(time) : [];
    const remark = {
      change: ` against ${this.study.controllers[0].label}`,
      replay: ` · ${formatNumber(standing.length, 0)} standing at ${formatClock(this.study.begin + time)}`,
    }[mode];
    this.caption.replaceChildren(html("b", {}, controller.label), remark ?? "");
    this.node.style.setProperty("--shape", frame.width / frame.height);
    this.overlay.draw(this.canvas, frame, { controller, mode, time, signal, found, standing });
  }

  #pixelOf(event) {
    const { left, top } = this.canvas.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  /** The signal under the pointer, or else the road. */
  #under(event) {
    const { frame } = this, point = frame.toMetres(this.#pixelOf(event)), reach = REACH_OF_POINTER / frame.scale;
    const nearest = (items, away, limit) =>
      items.map((item) => [item, away(item)]).filter(([, metres]) => metres < limit).sort((a, b) => a[1] - b[1])[0]?.[0];
    const box = boxAround(point, reach), roads = this.study.roads.filter((road) => overlap(road.box, box));
    return {
      signal: nearest(this.study.signals, (signal) => distance(signal.position, point), Math.max(reach, 12)),
      road: nearest(roads, (road) => distanceToLine(point, road.line), reach / 2),
    };
  }

  #describe({ signal, road }) {
    const { signals, roads } = this.controller, before = this.study.controllers[0];
    const delay = (now, then) => (this.choices.mode === "change" ? `${formatNumber(then)} → ` : "") + `${formatNumber(now)} s a vehicle`;
    if (signal) return `${signal.title}\n${delay(signals[signal.id].delay, before.signals[signal.id].delay)}`;
    if (!road) return "";
    const { index } = road, title = road.name ? `${road.name} (${road.id})` : roadTitle(road);
    if (roads.delay[index] === null) return `${title}\nNo traffic`;
    const counts = `${formatNumber(roads.vehicles[index])} vehicles, longest queue ${formatNumber(roads.queue[index])}`;
    return `${title}\n${delay(roads.delay[index], before.roads.delay[index])}\n${counts}`;
  }

  #showTip(event) {
    const under = this.#under(event), [x, y] = this.#pixelOf(event), { node, tip } = this;
    node.classList.toggle("over-signal", Boolean(under.signal));
    tip.style.left = tip.style.top = 0;
    tip.textContent = this.#describe(under);
    tip.style.left = `${clamp(x + 14, 0, node.clientWidth - tip.offsetWidth - 2)}px`;
    tip.style.top = `${y + 18 + tip.offsetHeight > node.clientHeight ? y - 12 - tip.offsetHeight : y + 18}px`;
  }

  #listen() {
    let pressed = [0, 0];
    this.node.onpointerdown = (event) => (pressed = this.#pixelOf(event));
    this.node.onpointermove = (event) => event.buttons || this.#showTip(event);
    this.node.onpointerleave = () => (this.tip.textContent = "");
    this.node.onclick = (event) => {
      if (distance(pressed, this.#pixelOf(event)) > 5) return; // The end of a drag.
      const { signal } = this.#under(event);
      if (signal) openSignal(this.choices, signal);
      else this.#showTip(event);
    };
  }
}
