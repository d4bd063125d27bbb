// Making elements. Text only ever becomes text nodes, so a street's name is never read as markup.

const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children.flat()) if (child) node.append(child);
  return node;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const pathData = (lines) =>
  lines.map((line) => "M" + line.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")).join("");

/** A custom property of the style sheets, as it stands on an element of the given class. */
function styleValue(property, className = "") {
  const probe = document.body.appendChild(html("i", { class: className }));
  const value = getComputedStyle(probe).getPropertyValue(property).trim();
  probe.remove();
  return value;
}

function readPalette() {
  const named = Object.fromEntries(["green", "yield", "yellow", "red", "standing", "accent", "ink", "muted", "line", "font"].map((name) => [name, styleValue(`--${name}`)]));
  const level = (letter) => ({
    fill: styleValue("--level", `level-${letter}`),
    text: styleValue("--on-level", `level-${letter}`) || named.ink,
  });
  return { ...named, levels: Object.fromEntries([..."ABCDEF"].map((letter) => [letter, level(letter)])) };
}

/** A blank context the size of its canvas on the screen, measured in CSS pixels. */
function freshContext(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d");
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
  return context;
}

/** Returns a function that asks for `draw` in the next frame, or as soon as `node` is in sight. */
function whenVisible(node, draw) {
  let [visible, stale, frame] = [false, false, 0];
  const flush = () => {
    frame = 0;
    if (stale) draw();
    stale = false;
  };
  new IntersectionObserver((entries) => (visible = entries.at(-1).isIntersecting) && flush()).observe(node);
  for (const event of ["beforeprint", "beforepicture"]) addEventListener(event, flush);
  return () => {
    stale = true;
    if (visible && !frame) frame = requestAnimationFrame(flush);
  };
}

/** One controller's half of a side-by-side pair. */
function controllerPanel(controller, remark, picture) {
  const name = html("b", { class: controller.series }, html("i", { class: "swatch" }), controller.label);
  return html("figure", { class: "panel" }, html("figcaption", { class: "caption" }, name, remark), ...[picture].flat());
}

/** The room for a picture in each of `count` panels of a pair. */
function panelWidth(pair, count) {
  const columns = getComputedStyle(pair).gridAutoFlow.startsWith("column") ? count : 1;
  return Math.max(260, pair.clientWidth / columns - 40);
}
