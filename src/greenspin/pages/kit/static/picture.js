// Parts of the page as one SVG drawing that needs no style sheet, traced from what the browser has laid out.

const PAINT = ["fill", "stroke", "stroke-width", "stroke-dasharray", "opacity", "paint-order", "font-family", "font-size", "font-weight"];
const UNPICTURED = ".downloads, .toolbar, details, .tip";
const PICTURE_MARGIN = 12;

/** The nodes, one under another, without their controls. */
function pictureOf(...nodes) {
  dispatchEvent(new Event("beforepicture"));
  document.body.classList.add("pictured");
  const boxes = nodes.map((node) => node.getBoundingClientRect()), left = Math.min(...boxes.map((box) => box.left));
  let height = PICTURE_MARGIN;
  const groups = nodes.map((node, n) => {
    const group = svg("g", { transform: `translate(${PICTURE_MARGIN - left} ${height - boxes[n].top})` }, traced(node));
    height += Math.ceil(boxes[n].height) + PICTURE_MARGIN;
    return group;
  });
  document.body.classList.remove("pictured");
  const width = Math.ceil(Math.max(...boxes.map((box) => box.right)) - left) + 2 * PICTURE_MARGIN;
  return svg("svg", { width, height, viewBox: `0 0 ${width} ${height}` }, svg("rect", { width, height, fill: "#fff" }), groups);
}

function traced(node) {
  if (node instanceof Text) return tracedText(node);
  if (!(node instanceof Element) || node.matches(UNPICTURED) || !node.checkVisibility({ opacityProperty: true })) return [];
  const { x, y, width, height } = node.getBoundingClientRect(), box = { x, y, width, height }, style = getComputedStyle(node);
  if (node instanceof SVGElement) return [filled(standalone(node), box, [])];
  if (node instanceof HTMLCanvasElement) return [svg("image", { ...box, href: node.toDataURL() })];
  const edge = parseFloat(style.borderLeftWidth) ? style.borderLeftColor : "none";
  const isPainted = edge !== "none" || style.backgroundColor !== "rgba(0, 0, 0, 0)";
  const paint = { fill: style.backgroundColor, stroke: edge, rx: Math.min(parseFloat(style.borderRadius), height / 2) };
  return [...(isPainted ? [svg("rect", { ...box, ...paint })] : []), ...[...node.childNodes].flatMap(traced)];
}

/** An element for each line that the text takes. */
function tracedText(node) {
  const { color, fontFamily, fontSize, fontWeight } = getComputedStyle(node.parentNode), range = new Range();
  const letters = [...node.data.matchAll(/\S\s*/gu)].map(({ 0: letter, index }) => {
    range.setStart(node, index);
    range.setEnd(node, index + letter.trim().length);
    return { letter, box: range.getBoundingClientRect() };
  });
  return [...groupBy(letters, ({ box }) => Math.round(box.bottom)).values()].map((line) => {
    const x = line[0].box.left, y = line[0].box.bottom - 0.21 * parseFloat(fontSize), textLength = Math.abs(line.at(-1).box.right - x);
    const font = { "font-family": fontFamily, "font-size": fontSize, "font-weight": fontWeight };
    return svg("text", { x, y, textLength, fill: color, ...font }, line.map(({ letter }) => letter).join("").trim());
  });
}

function standalone(drawing) {
  const copy = drawing.cloneNode(true), nodes = (root) => [root, ...root.querySelectorAll("*")], originals = nodes(drawing);
  nodes(copy).forEach((node, n) => {
    const style = getComputedStyle(originals[n]);
    for (const property of PAINT) node.setAttribute(property, style.getPropertyValue(property));
  });
  return copy;
}
