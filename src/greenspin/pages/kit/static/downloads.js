// Tables as CSV, and pictures as SVG or PNG.

// The rule of csv_out.py: text that a spreadsheet would run gets a leading apostrophe.
const FORMULA = /^(?!-\d+(\.\d+)?$)'*[=+\-@\t\r]/;
const PAINT = ["fill", "stroke", "stroke-width", "stroke-dasharray", "opacity", "paint-order", "font-family", "font-size", "font-weight"];

function save(name, type, content) {
  const url = URL.createObjectURL(new Blob([content], { type }));
  html("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

function saveCsv(name, rows) {
  const cell = (value) => {
    const text = typeof value === "string" && FORMULA.test(value) ? `'${value}` : String(value ?? "");
    return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  // Without the byte order mark, Excel reads accented and Chinese names wrongly.
  save(`${name}.csv`, "text/csv", "\ufeff" + rows.map((row) => row.map(cell).join(",") + "\n").join(""));
}

/** A copy of a drawing in the page that needs no style sheet. */
function standalone(drawing) {
  const copy = drawing.cloneNode(true), nodes = (root) => [root, ...root.querySelectorAll("*")], originals = nodes(drawing);
  nodes(copy).forEach((node, n) => {
    const style = getComputedStyle(originals[n]);
    for (const property of PAINT) node.setAttribute(property, style.getPropertyValue(property));
  });
  return copy;
}

const saveSvg = (name, drawing) => save(`${name}.svg`, "image/svg+xml", new XMLSerializer().serializeToString(standalone(drawing)));
const savePng = (name, canvas) => canvas.toBlob((picture) => save(`${name}.png`, "image/png", picture));

/** Gives the buttons of `parts.downloads(name)` their work. `makers` has a function for each format: rows, a drawing or a canvas. */
function offer(name, makers) {
  const savers = { csv: saveCsv, svg: saveSvg, png: savePng };
  for (const button of document.querySelectorAll(`[data-download="${name}"] button`)) {
    button.onclick = () => savers[button.value](name, makers[button.value]());
  }
}
