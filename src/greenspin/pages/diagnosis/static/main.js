// The choice of signal, phase and hours, and what follows it.

const SPAN = 7200;

function fill(select, options, wanted) {
  select.replaceChildren(...options.map(([value, text]) => html("option", { value }, text)));
  if (options.some(([value]) => String(value) === String(wanted))) select.value = wanted;
}

/** The starts of the steps of `length` that a span of time touches. */
const stepsOver = (begin, end, length) =>
  Array.from({ length: Math.floor(end / length) - Math.floor(begin / length) + 1 }, (_, n) => (Math.floor(begin / length) + n) * length);

function phaseRow(own) {
  const ratio = (part, whole, scale = 1) => (whole ? (scale * part) / whole : null);
  const cells = [
    [own.greens, 0], [own.split, 1], [own.long, 1], [own.gap_outs, 0], [own.max_outs, 0], [own.force_offs, 0], [own.arrivals, 0],
    [ratio(own.on_green, own.arrivals, 100), 1], [own.failures, 0], [ratio(own.waited, own.waits), 0],
  ];
  return html("tr", {}, html("th", { scope: "row" }, `${own.phase}`), cells.map(([value, decimals]) => html("td", {}, formatNumber(value, decimals))));
}

addEventListener("DOMContentLoaded", async () => {
  const signals = await loadData(), chosen = Object.fromEntries(["signal", "phase", "day", "hours"].map((name) => [name, byId(`choose-${name}`)]));
  let signal, tables;

  function showSignal(id, phase, time) {
    signal = signals.find((own) => own.id === id);
    tables = Object.fromEntries(Object.entries(signal.charts).map(([name, columns]) => [name, unpacked(columns)]));
    chosen.signal.value = id;
    byId("signal-title").textContent = `Signal ${id}`;
    byId("phase-table").tBodies[0].replaceChildren(...signal.phases.map(phaseRow));
    const busiest = signal.phases.toSorted((a, b) => b.arrivals - a.arrivals)[0];
    fill(chosen.phase, signal.phases.map((own) => [own.phase, `${own.phase}`]), phase || busiest?.phase);
    const days = new Set([signal.begin, ...(tables.greens ?? []).map((green) => green.time), time ?? signal.end].map((own) => own - (own % DAY)));
    const named = (day) => new Date(1000 * day).toLocaleDateString("en-GB", { timeZone: "UTC", dateStyle: "full" });
    fill(chosen.day, [...days].sort((a, b) => a - b).map((day) => [day, named(day)]), time - (time % DAY));
    showDay();
  }

  const loggedPartOfDay = () => [Math.max(+chosen.day.value, signal.begin), Math.min(+chosen.day.value + DAY - 1, signal.end)];

  function showDay() {
    const spans = stepsOver(...loggedPartOfDay(), SPAN).map((start) => [start % DAY, `${hourAndMinute(start)} to ${hourAndMinute(start + SPAN)}`]);
    fill(chosen.hours, [["", "All"], ...spans], chosen.hours.value);
    draw();
  }

  function draw() {
    const [first, last] = loggedPartOfDay(), start = +chosen.day.value + +chosen.hours.value;
    const span = chosen.hours.value ? [start, start + SPAN] : [first - (first % 300), last - (last % 300) + 300];
    const all = (name) => tables[name].filter(({ time }) => span[0] <= time && time < span[1]);
    const own = (name) => all(name).filter(({ phase }) => phase === +chosen.phase.value);
    byId("uncharted").hidden = "greens" in tables;
    for (const [name, describe] of Object.entries(CHARTS)) {
      const figure = byId(name), holder = figure.querySelector(".drawing");
      if ((figure.hidden = !tables.greens)) continue;
      const chart = describe({ signal, span, all, own }), isEmpty = typeof chart === "string";
      const picture = isEmpty ? html("p", {}, chart) : plot(holder.clientWidth, span, chart.layers, chart);
      if (!isEmpty) picture.ariaLabel = figure.querySelector("h3").textContent;
      holder.replaceChildren(picture);
      figure.querySelector(".downloads").hidden = isEmpty;
      offer(name, { csv: () => chartRows(chart), ...pictures(`#${name}`) });
    }
  }

  document.body.classList.add("started");
  fill(chosen.signal, signals.map(({ id }) => [id, id]));
  chosen.signal.onchange = () => showSignal(chosen.signal.value);
  chosen.day.onchange = showDay;
  chosen.phase.onchange = chosen.hours.onchange = draw;
  addEventListener("resize", draw);
  for (const link of document.querySelectorAll("a[data-signal]")) {
    link.onclick = () => {
      chosen.hours.value = "";
      showSignal(link.dataset.signal, link.dataset.phase, link.dataset.time && +link.dataset.time);
    };
  }
  for (const [name, id] of [["findings", "finding-table"], ["signals", "signal-list"], ["phases", "phase-table"]]) {
    offer(name, { csv: () => tableRows(byId(id)) });
  }
  makeSortable(byId("signal-list"));
  showSignal(signals[0].id);
});
