// Tables as CSV, and pictures as SVG or PNG.

// The rule of csv_out.py: text that a spreadsheet would run gets a leading apostrophe.
const FORMULA = /^(?!-\d+(\.\d+)?$)'*[=+\-@\t\r]/;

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

const svgText = (drawing) => new XMLSerializer().serializeToString(drawing.isConnected ? pictureOf(drawing) : drawing);
const saveSvg = (name, drawing) => save(`${name}.svg`, "image/svg+xml", svgText(drawing));

/** `picture` is a canvas, or a drawing, which gets two pixels to each of its own. */
async function savePng(name, picture) {
  if (picture instanceof SVGElement) {
    const image = html("img", { src: `data:image/svg+xml,${encodeURIComponent(svgText(picture))}` });
    await image.decode();
    picture = html("canvas", { width: 2 * image.width, height: 2 * image.height });
    picture.getContext("2d").drawImage(image, 0, 0, picture.width, picture.height);
  }
  picture.toBlob((content) => save(`${name}.png`, "image/png", content));
}

/** Gives the buttons of `parts.downloads(name)` their work. `makers` has a function for each format: rows, a drawing or a canvas. */
function offer(name, makers, fileName = () => name) {
  const savers = { csv: saveCsv, svg: saveSvg, png: savePng, geojson: (file, data) => save(`${file}.geojson`, "application/geo+json", JSON.stringify(data)) };
  for (const button of document.querySelectorAll(`[data-download="${name}"] button`)) {
    button.onclick = () => savers[button.value](fileName(), makers[button.value]());
  }
}

/** The makers of both kinds of picture, for the parts of the page that the selectors find. */
function pictures(...selectors) {
  const make = () => pictureOf(...selectors.map((selector) => document.querySelector(selector)));
  return { png: make, svg: make };
}
