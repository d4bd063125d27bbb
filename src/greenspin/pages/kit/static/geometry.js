// Points are [x, y] in the network's metres. A view is { x, y, scale }: its centre, and its pixels to the metre.

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const heading = (a, b) => Math.atan2(b[1] - a[1], b[0] - a[0]);
const moved = ([x, y], angle, length) => [x + length * Math.cos(angle), y + length * Math.sin(angle)];
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function boundsOf(points) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const [x, y] of points) {
    box[0] = Math.min(box[0], x);
    box[1] = Math.min(box[1], y);
    box[2] = Math.max(box[2], x);
    box[3] = Math.max(box[3], y);
  }
  return box;
}

const overlap = (a, b) => a[0] <= b[2] && b[0] <= a[2] && a[1] <= b[3] && b[1] <= a[3];
const boxAround = ([x, y], dx, dy = dx) => [x - dx, y - dy, x + dx, y + dy];

/** The view of `points` in so many pixels, showing no fewer than `least` metres across. */
function viewOf(points, width, height, least) {
  const [left, bottom, right, top] = boundsOf(points);
  const scale = 0.82 * Math.min(width / Math.max(right - left, least), height / Math.max(top - bottom, least));
  return { x: (left + right) / 2, y: (bottom + top) / 2, scale };
}

/** Conversions between a view's metres and pixels, and the ground that it covers. */
function frameOf(view, width, height) {
  const { x, y, scale } = view;
  return {
    scale, width, height,
    box: boxAround([x, y], width / 2 / scale, height / 2 / scale),
    toPixel: (point) => [width / 2 + (point[0] - x) * scale, height / 2 - (point[1] - y) * scale],
    toMetres: (pixel) => [x + (pixel[0] - width / 2) / scale, y - (pixel[1] - height / 2) / scale],
  };
}

/** The point and heading so many metres before a line's end. A negative distance lies straight on beyond it. */
function beforeEnd(line, back) {
  let n = line.length - 1;
  for (; n > 1 && distance(line[n - 1], line[n]) < back; n--) back -= distance(line[n - 1], line[n]);
  const angle = heading(line[n - 1], line[n]);
  return { point: moved(line[n], angle, -back), angle };
}

function distanceToLine(point, line) {
  return line.slice(1).reduce((least, b, n) => {
    const a = line[n], angle = heading(a, b);
    const along = distance(a, point) * Math.cos(heading(a, point) - angle);
    return Math.min(least, distance(point, moved(a, angle, clamp(along, 0, distance(a, b)))));
  }, Infinity);
}

/** The corners of an arrowhead round `point`, in pixels. `angle` is a heading on the ground. */
const arrowhead = (point, angle, size) => [0, 2.35, -2.35].map((turn) => moved(point, turn - angle, size));

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}
