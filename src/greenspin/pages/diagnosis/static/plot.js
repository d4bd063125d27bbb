// Dots, lines and bars against the time of day, as one SVG that holds its own key.

const DAY = 86400, HOUR = 3600;
const stamp = (time) => new Date(1000 * time).toISOString().replace("T", " ").slice(0, 21);
const hourAndMinute = (time) => stamp(time).slice(11, 16);
const MARKS = {
  dot: (x, y) => `M${x} ${y}h0`,
  cross: (x, y) => `M${x - 2.5} ${y - 2.5}l5 5m0 -5l-5 5`,
  dash: (x, y) => `M${x - 2} ${y}h4`,
  tick: (x, y) => `M${x} ${y - 4}v8`,
};

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => power * factor >= least);
}

/**
 * Each of `layers` is { label, colour, mark, size, points }. A point is [time, value], and for a "bar" [time, row, end].
 * A "line" is broken at a null value. With `rows`, values are places in that list of names.
 */
function plot(width, [begin, end], layers, { unit = "", top, rows, height = 240 }) {
  const left = rows ? 16 + 6.2 * Math.max(...rows.map((name) => name.length)) : 46, right = width - 16;
  let [keyX, keyY] = [left, 10];
  const key = layers.filter(({ label }) => label).flatMap((layer) => {
    const length = 34 + 5.8 * layer.label.length;
    if (keyX + length > width && keyX > left) [keyX, keyY] = [left, keyY + 16];
    const x = (keyX += length) - length, shape = MARKS[layer.mark]?.(x + 6, keyY) ?? `M${x} ${keyY}h12`;
    return [stroked({ ...layer, size: layer.mark === "dot" ? 6 : layer.size }, shape), svg("text", { x: x + 17, y: keyY + 4 }, layer.label)];
  });
  const upper = keyY + 16, lower = upper + (rows ? 26 * rows.length : height);
  const highest = top ?? Math.max(1, ...layers.map(({ points }) => points.reduce((most, [, value]) => Math.max(most, value), 0)));
  const step = roundStep(highest / 5), ceiling = step * Math.ceil(highest / step);
  const x = (time) => Math.round(10 * (left + ((Math.min(Math.max(time, begin), end) - begin) / (end - begin)) * (right - left))) / 10;
  const y = (value) => Math.round(10 * (rows ? upper + 26 * (value + 0.5) : lower - (value / ceiling) * height)) / 10;

  const levels = rows?.map((name, n) => [n, name]) ?? Array.from({ length: Math.round(ceiling / step) + 1 }, (_, n) => [n * step, `${+(n * step).toFixed(1)} ${unit}`]);
  const beat = [60, 300, 600, 900, 1800, HOUR, 2 * HOUR, 3 * HOUR, 6 * HOUR].find((own) => (own / (end - begin)) * (right - left) > 60) ?? 12 * HOUR;
  const times = Array.from({ length: Math.floor(end / beat) - Math.ceil(begin / beat) + 1 }, (_, n) => (Math.ceil(begin / beat) + n) * beat);
  const grid = [...levels.map(([value]) => `M${left} ${y(value)}H${right}`), ...times.map((time) => `M${x(time)} ${upper}V${lower}`)];
  const shape = ({ mark, points }) => points.map(([time, value, until], n) => {
    if (value === null || (!rows && value > ceiling)) return "";
    if (mark === "bar") return `M${x(time)} ${y(value)}H${Math.max(x(until), x(time) + 2)}`;
    if (mark === "stem") return `M${x(time)} ${lower}V${y(value)}`;
    if (mark === "line") return `${(points[n - 1]?.[1] ?? Infinity) > ceiling ? "M" : "L"}${x(time)} ${y(value)}h.1`;
    return MARKS[mark](x(time), y(value));
  }).join("");
  return svg("svg", { viewBox: `0 0 ${width} ${lower + 22}`, role: "img" },
    svg("path", { d: grid.join(""), fill: "none", stroke: styleValue("--line") }),
    levels.map(([value, name]) => svg("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, name)),
    times.map((time) => svg("text", { x: x(time), y: lower + 16, "text-anchor": "middle" }, hourAndMinute(time))),
    layers.map((layer) => stroked(layer, shape(layer))), key);
}

const stroked = ({ colour, mark, size = 1.5 }, d) =>
  svg("path", { d, fill: "none", stroke: colour, "stroke-width": size, "stroke-linecap": mark === "dot" ? "round" : "butt" });
