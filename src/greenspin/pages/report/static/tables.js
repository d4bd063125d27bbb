// The table of signals, which shows only its first rows until all are asked for, and the chart of delay over time.

const FIRST_ROWS = 10;

function startTable(study, choices) {
  const table = byId("signal-table"), more = byId("all-signals"), { rows } = table.tBodies[0];
  const show = () => {
    more.hidden = choices.allSignals || rows.length <= FIRST_ROWS;
    [...rows].forEach((row, n) => (row.hidden = !more.hidden && n >= FIRST_ROWS));
  };
  more.onclick = () => choices.set({ allSignals: true });
  choices.on(["allSignals"], show);
  makeSortable(table, show);
}

function startChart({ figures, controllers }) {
  const lines = controllers.map(({ label, delay_by_time }) => ({ label, values: delay_by_time }));
  timeChart(byId("over-time"), figures.times, lines, { unit: "s", timeLabel: "Due from" });
}
