// Sorting the table of signals, and showing only its first rows until all are asked for.

const FIRST_ROWS = 10;

function startTable() {
  const table = byId("signal-table"), more = byId("all-signals");
  const headings = [...table.tHead.rows[0].cells], rows = [...table.tBodies[0].rows];
  more.hidden = rows.length <= FIRST_ROWS;
  const show = () => {
    rows.forEach((row, n) => (row.hidden = !more.hidden && n >= FIRST_ROWS));
    table.tBodies[0].append(...rows);
  };
  const sort = (heading) => {
    const column = heading.cellIndex, isText = column === 0, was = heading.getAttribute("aria-sort");
    const sign = (was ? was === "descending" : isText) ? 1 : -1;
    const text = (row) => row.cells[0].textContent.trim(), value = (row) => Number(row.cells[column].dataset.value);
    const byText = (a, b) => sign * text(a).localeCompare(text(b), undefined, { numeric: true });
    const byValue = (a, b) => Number.isNaN(value(a)) - Number.isNaN(value(b)) || sign * (value(a) - value(b)) || 0;
    rows.sort(isText ? byText : byValue);
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    show();
  };
  for (const heading of headings) heading.onclick = () => sort(heading);
  more.onclick = () => {
    more.hidden = true;
    show();
  };
  sort(table.querySelector("[data-first]"));
}
