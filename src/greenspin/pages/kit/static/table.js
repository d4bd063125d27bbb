// Sorting a table, and reading it as rows. A cell's `data-value` is its figure, where its text holds more or less.

function cellValue(cell) {
  const text = (cell.dataset.value ?? cell.textContent).replace(/\s+/g, " ").trim();
  if (["", "–"].includes(text)) return null;
  const figure = cell.tagName === "TD" ? Number(text.replaceAll(",", "").replace("−", "-")) : NaN;
  return Number.isFinite(figure) ? figure : text;
}

const tableRows = (table) => [...table.rows].map((row) => [...row.cells].map(cellValue));

/**
 * Lets each heading sort the body, figures from the largest and text from A, and empty cells last.
 * It starts with the heading that has `aria-sort`, if any, and calls `onSort` with the rows and that heading.
 */
function makeSortable(table, onSort = () => {}) {
  const headings = [...table.tHead.rows[0].cells], [body] = table.tBodies;
  const valuesUnder = (heading) => new Map([...body.rows].map((row) => [row, cellValue(row.cells[heading.cellIndex])]));
  const sort = (heading, order) => {
    const sign = order === "ascending" ? 1 : -1;
    const compare = (a, b) => a - b || String(a).localeCompare(b, undefined, { numeric: true });
    const sorted = [...valuesUnder(heading)].sort(([, a], [, b]) => (a === null) - (b === null) || sign * compare(a, b));
    for (const other of headings) other.ariaSort = other === heading ? order : null;
    body.append(...sorted.map(([row]) => row));
    onSort([...body.rows], heading);
  };
  for (const heading of headings) {
    heading.replaceChildren(html("button", {}, ...heading.childNodes));
    heading.onclick = () => {
      const isText = [...valuesUnder(heading).values()].some((value) => typeof value === "string");
      sort(heading, (heading.ariaSort ? heading.ariaSort === "descending" : isText) ? "ascending" : "descending");
    };
    if (heading.ariaSort) sort(heading, heading.ariaSort);
  }
}
