const VERDICTS = { agreed: "Agreed", sooner: "Would end sooner", later: "Would hold longer", "new pattern": "New pattern", "no advice": "No advice" };

addEventListener("DOMContentLoaded", async () => {
  const shares = await loadData(), lines = Object.entries(VERDICTS).map(([key, label]) => ({ label, values: shares[key] }));
  document.body.classList.add("started");
  timeChart(byId("chart"), shares.times, lines, { unit: "%" });
  const rows = shares.times.map((time, n) => [formatClock(time), ...lines.map(({ values }) => values[n])]);
  offer("by-time", { csv: () => [["From", ...lines.map(({ label }) => `${label}, %`)], ...rows], ...pictures("#by-time") });
  for (const name of ["signals", "patterns", "savings", "phases"]) offer(name, { csv: () => tableRows(byId(name)) });
  for (const name of ["signals", "phases"]) makeSortable(byId(name));
});
