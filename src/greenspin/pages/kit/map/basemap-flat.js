// The roads on a plain canvas, for a browser without WebGL. It offers what GlBasemap does.

const ARROW_KEYS = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] };
const ZOOM_KEYS = { "+": 2, "=": 2, "-": 0.5 };

class FlatBasemap {
  #view = { x: 0, y: 0, scale: 1 };
  #layers = { ground: [], traffic: [] };

  constructor(node, origin, onMove) {
    Object.assign(this, { node, origin, onMove });
    this.canvas = node.appendChild(html("canvas", { class: "flat", tabindex: 0, role: "region", "aria-label": "Map" }));
    this.repaint = whenVisible(node, () => this.#paint());
    new ResizeObserver(this.repaint).observe(node);
    this.#listen();
  }

  get view() {
    return this.#view;
  }

  set view({ x, y, scale }) {
    this.#view = { x, y, scale: clamp(scale, 0.001, 14) };
    this.repaint();
    this.onMove();
  }

  draw(layer, strokes) {
    this.node.setAttribute("aria-busy", true);
    const local = ([x, y]) => [x - this.origin[0], y - this.origin[1]];
    const path = (stroke) => new Path2D(pathData(stroke.lines.map((line) => line.map(local))));
    this.#layers[layer] = strokes.map((stroke) => ({ ...stroke, path: path(stroke) }));
    this.repaint();
  }

  #paint() {
    const context = freshContext(this.canvas), { scale } = this.#view;
    context.translate(...frameOf(this.#view, this.canvas.clientWidth, this.canvas.clientHeight).toPixel(this.origin));
    context.scale(scale, -scale);
    const isNear = scale >= SCALE_AT_ZOOM_0 * 2 ** NEAR_ZOOM;
    Object.assign(context, { lineCap: isNear ? "round" : "butt", lineJoin: isNear ? "round" : "bevel" });
    for (const { colour, pixels, metres, path, only } of Object.values(this.#layers).flat()) {
      if (only === (isNear ? "far" : "near")) continue;
      Object.assign(context, { strokeStyle: colour, lineWidth: Math.max(pixels / scale, metres) }).stroke(path);
    }
    this.node.setAttribute("aria-busy", false);
  }

  #shift(right, down, factor = 1) {
    const { x, y, scale } = this.#view;
    this.view = { x: x - right / scale, y: y + down / scale, scale: scale * factor };
  }

  #listen() {
    this.canvas.onpointermove = (event) => event.buttons && this.#shift(event.movementX, event.movementY);
    this.canvas.ondblclick = () => this.#shift(0, 0, 2);
    this.canvas.onwheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.#shift(0, 0, event.deltaY < 0 ? 1.25 : 0.8);
    };
    this.canvas.onkeydown = (event) => {
      if (!(event.key in ARROW_KEYS || event.key in ZOOM_KEYS)) return;
      event.preventDefault();
      this.#shift(...(ARROW_KEYS[event.key] ?? [0, 0]), ZOOM_KEYS[event.key]);
    };
  }
}
