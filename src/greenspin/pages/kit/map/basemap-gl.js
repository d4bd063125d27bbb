// The roads, drawn by MapLibre. Every network is laid out on the equator, where Mercator keeps metres true,
// so one with no geographic position needs nothing special.

const EARTH = 2 * Math.PI * 6378137;
const SCALE_AT_ZOOM_0 = 512 / EARTH;
const NEAR_ZOOM = 13;

const hasWebGL = () => Boolean(document.createElement("canvas").getContext("webgl2"));

class GlBasemap {
  constructor(node, origin, onMove) {
    this.origin = origin;
    const source = { type: "geojson", data: { type: "FeatureCollection", features: [] }, maxzoom: 17, buffer: 32 };
    const layers = ["ground", "traffic"];
    this.map = new maplibregl.Map({
      container: node,
      style: { version: 8, sources: Object.fromEntries(layers.map((id) => [id, source])), layers: layers.map(strokeLayer) },
      attributionControl: false,
      renderWorldCopies: false,
      cooperativeGestures: true,
      dragRotate: false,
      maxPitch: 0,
      minZoom: 6,
      maxZoom: 20,
      canvasContextAttributes: { preserveDrawingBuffer: true }, // Or it prints blank.
    });
    this.map.touchZoomRotate.disableRotation();
    this.map.keyboard.disableRotation();
    this.map.on("move", onMove);
    this.map.on("idle", () => node.setAttribute("aria-busy", false));
    this.loaded = this.map.once("style.load");
  }

  #degrees([x, y]) {
    const [east, north] = [(x - this.origin[0]) / EARTH, (y - this.origin[1]) / EARTH];
    return [360 * east, (Math.atan(Math.sinh(2 * Math.PI * north)) * 180) / Math.PI];
  }

  get view() {
    const { x, y } = maplibregl.MercatorCoordinate.fromLngLat(this.map.getCenter());
    const scale = SCALE_AT_ZOOM_0 * 2 ** this.map.getZoom();
    return { x: this.origin[0] + (x - 0.5) * EARTH, y: this.origin[1] + (0.5 - y) * EARTH, scale };
  }

  set view({ x, y, scale }) {
    this.map.jumpTo({ center: this.#degrees([x, y]), zoom: Math.log2(scale / SCALE_AT_ZOOM_0) });
  }

  async draw(layer, strokes) {
    this.map.getContainer().setAttribute("aria-busy", true);
    const features = strokes.map(({ lines, aside = 0, ...properties }) => ({
      type: "Feature",
      properties: { ...properties, aside },
      geometry: { type: "MultiLineString", coordinates: lines.map((line) => line.map((point) => this.#degrees(point))) },
    }));
    await this.loaded;
    this.map.getSource(layer).setData({ type: "FeatureCollection", features });
  }
}

function strokeLayer(id) {
  const byZoom = (expression) => {
    const zooms = Array.from({ length: 11 }, (_, n) => 10 + n);
    const trueWidth = (zoom) => ["*", ["get", "metres"], SCALE_AT_ZOOM_0 * 2 ** zoom];
    return ["interpolate", ["exponential", 2], ["zoom"], ...zooms.flatMap((zoom) => [zoom, expression(trueWidth(zoom))])];
  };
  return {
    id, source: id, type: "line",
    filter: ["!=", ["get", "only"], ["step", ["zoom"], "near", NEAR_ZOOM, "far"]],
    layout: { "line-cap": ["step", ["zoom"], "butt", NEAR_ZOOM, "round"], "line-join": ["step", ["zoom"], "bevel", NEAR_ZOOM, "round"] },
    paint: {
      "line-color": ["get", "colour"],
      "line-width": byZoom((width) => ["max", ["get", "pixels"], width]),
      "line-offset": byZoom((width) => ["*", 0.5, ["get", "aside"], ["max", 0, ["-", ["get", "pixels"], width]]]),
    },
  };
}
