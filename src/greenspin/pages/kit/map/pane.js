// One map: a basemap, the overlay's canvas, a caption and a tooltip.

const REACH_OF_POINTER = 16; // pixels

class Pane {
  /**
   * `draw(canvas, frame)` paints the overlay at each move and `redraw()`. `describe` gives the tooltip and `pick` takes
   * a click, each for the { signal, road } under the pointer.
   */
  constructor(node, network, { draw, describe, pick, onMove = () => {} }) {
    Object.assign(this, { node, network, describe, pick });
    const base = html("div", { class: "basemap" });
    this.canvas = html("canvas", { "aria-hidden": true });
    this.caption = html("p", { class: "name" });
    this.tip = html("p", { class: "tip" });
    const credit = html("p", { class: "credit" }, network.credit);
    node.append(base, this.canvas, this.caption, credit, this.tip);
    this.redraw = whenVisible(node, () => {
      if (node.hidden) return;
      node.style.setProperty("--shape", node.clientWidth / node.clientHeight);
      draw(this.canvas, this.frame);
    });
    this.basemap = new (hasWebGL() ? GlBasemap : FlatBasemap)(base, network.signals[0].position, () => {
      this.tip.textContent = "";
      this.redraw();
      onMove(this);
    });
    this.basemap.draw("ground", groundStrokes(network));
    new ResizeObserver(this.redraw).observe(this.node);
    this.#listen();
  }

  get frame() {
    return frameOf(this.basemap.view, this.node.clientWidth, this.node.clientHeight);
  }

  /** Shows `points`, and no fewer than `least` metres across. */
  look(points, least) {
    this.basemap.view = viewOf(points, this.node.clientWidth, this.node.clientHeight, least);
  }

  zoom(factor) {
    this.basemap.view = { ...this.basemap.view, scale: this.basemap.view.scale * factor };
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
    const box = boxAround(point, reach), roads = this.network.roads.filter((road) => overlap(road.box, box));
    return {
      signal: nearest(this.network.signals, (signal) => distance(signal.position, point), Math.max(reach, 12)),
      road: nearest(roads, (road) => distanceToLine(point, road.line), reach / 2),
    };
  }

  #showTip(event) {
    const under = this.#under(event), [x, y] = this.#pixelOf(event), { node, tip } = this;
    node.classList.toggle("over-signal", Boolean(under.signal));
    tip.style.left = tip.style.top = 0;
    tip.textContent = this.describe(under);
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
      this.#showTip(event);
      this.pick(this.#under(event));
    };
  }
}
