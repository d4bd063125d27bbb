// Old beside new: the cards, the capacity table, the table of signals, and the verdict of SUMO.

const DECIMALS = { v_c: 2, delay: 1, queue: 0 };

/** Those of another corridor are not shown, even dimmed. */
const currentFigures = ({ view, figures }) => (figures?.along === String(view.corridor.ids) ? figures : null);

const changeOf = (old, now) => outcomeOf({ mean: now - old });

function startFigures(choices, lengthUnit) {
  choices.on(["view", "figures"], () => {
    const { view } = choices, figures = currentFigures(choices), own = figures?.signal === view.signal.index ? figures : null;
    const cards = [...serviceCards(figures ?? {}), ...view.directions.new.map((_, n) => bandCard(view, n)), checkCard(view.check)];
    patch(byId("cards"), cards);
    patch(byId("signal-rows"), view.rows.map((row) => signalRow(row, figures?.signals[row.index], row.index === view.signal.index)));
    patch(byId("verdict"), view.check && verdictOf(view.check));
    if (!own) return;
    byId("capacity-title").textContent = `Capacity at signal ${view.signal.label}`;
    byId("basis").textContent = own.movements.length ? own.basis : "No traffic passes this signal.";
    patch(byId("capacity-rows"), own.movements.map((row) => movementRow(row, view.signal)));
  });
  const paired = (names) => names.flatMap((name) => [`${name}_old`, `${name}_new`]);
  const values = (both, names) => names.flatMap((name) => [both?.old[name], both?.new[name]]);
  const service = ["v_c", "delay", "los"], more = [...service, "queue"];
  offer("capacity", {
    csv: () => [
      ["signal", "movement", "volume", ...paired([...service, `queue_${lengthUnit}`])],
      ...choices.figures.movements.map((row) => [choices.view.signal.id, row.name, row.new.flow, ...values(row, more)]),
    ],
  });
  offer("signals", {
    csv: () => [
      ["signal", "streets", ...paired(["cycle", "offset", ...service])],
      ...choices.view.rows.map(({ id, index, streets, cycle, offset }) => [id, streets, cycle.old, cycle.new, offset.old, offset.new, ...values(choices.figures.signals[index], service)]),
    ],
  });
}

function card(title, change, big, note, kind = "") {
  return html("div", { class: `card ${kind}` }, html("h2", {}, title, change?.mean ? outcomeBadge(change) : null), html("p", { class: "big" }, big), html("p", { class: "note" }, note));
}

function serviceCards({ corridor: both, network }) {
  return Object.entries({ delay: "Delay at a signal", v_c: "Highest v/c" }).map(([name, title]) => {
    if (!both) return card(title, null, html("b", {}, "–"), "");
    const [old, now] = [both.old, both.new].map((own) => formatNumber(own[name], DECIMALS[name])), isDelay = name === "delay";
    const big = [html("b", {}, now), isDelay && " s", isDelay && levelBadge(both.new.los)];
    const everywhere = network ? `; all signals ${[network.old, network.new].map((own) => formatNumber(own[name], DECIMALS[name])).join(" → ")}` : "";
    return card(title, { mean: both.new[name] - both.old[name] }, big, `old ${old}${isDelay ? ` s, ${both.old.los}` : ""}${everywhere}`, "analysed");
  });
}

/** A band counts as the corridor's only if it runs from end to end. */
function bandCard({ directions, rows }, n) {
  const [old, way] = [directions.old[n], directions.new[n]], width = ({ band }) => (band?.whole ? Math.round(band.width) : 0);
  const label = (end) => rows.find((row) => row.index === way.band.signals.at(end)).label;
  const more = !way.band ? "" : way.band.whole ? `; at ${way.band.speed}` : `; ${Math.round(way.band.width)} s from ${label(0)} to ${label(-1)}`;
  return card(`${way.down ? "↓" : "↑"} ${way.name}`, { mean: width(old) - width(way) }, [html("b", {}, String(width(way))), " s of band"], `old ${width(old)} s${more}`);
}

function checkCard(check) {
  if (!check?.current) return card("In SUMO", null, html("b", {}, "–"), check ? "The check is out of date" : "Not checked");
  const [low, high] = check.change.interval.map(formatSigned);
  return card("In SUMO", check.change, [html("b", {}, formatSigned(check.change.mean)), " s a trip"], `95% interval ${low} to ${high}`);
}

function verdictOf(check) {
  const report = html("a", { href: `report?${new URLSearchParams({ alternative: check.name })}`, target: "_blank" }, "Open the report");
  const heading = check.current ? "In SUMO: " : "In SUMO, before the latest changes: ";
  const delays = `Delay goes from ${formatNumber(check.delay.old)} to ${formatNumber(check.delay.new)} s a vehicle. `;
  return html("p", {}, html("b", {}, heading), `${check.verdict.join(" ")} `, delays, report);
}

function serviceCells(both, names) {
  return names.flatMap((name) => ["old", "new"].map((which) => {
    if (!both) return html("td", {}, "–");
    const own = both[which], isAlarming = { v_c: own.v_c > 1, queue: own.spills }[name];
    const kind = which === "old" ? "old" : `analysed ${changeOf(both.old[name], own[name])}`;
    return html("td", { class: kind }, (isAlarming ? "! " : "") + formatNumber(own[name], DECIMALS[name]), name === "delay" && levelBadge(own.los));
  }));
}

function movementRow(row, signal) {
  const isTotal = row.counted === null, edit = { kind: "volume", signal: signal.id, text: row.name };
  const volume = isTotal ? formatNumber(row.new.flow, 0) : field(`Volume of ${row.name}`, edit, { old: row.counted, new: row.new.flow });
  return html("tr", { class: isTotal ? "total" : "" },
    html("th", { scope: "row" }, row.name), html("td", isTotal ? {} : { title: `Counted: ${row.counted}` }, volume), serviceCells(row, ["v_c", "delay", "queue"]));
}

function signalRow(row, service, isChosen) {
  const times = ["cycle", "offset"].flatMap((kind) => [
    html("td", { class: "old" }, row.free ? "" : seconds(row[kind].old)),
    html("td", {}, row.free ? "free" : timeField(kind, row)),
  ]);
  return html("tr", { class: isChosen ? "chosen" : "" },
    html("th", { scope: "row" }, html("button", { "data-open": row.id, "aria-current": isChosen }, signalTitle(row))),
    html("td", {}, lockBox(row)), times, serviceCells(service, ["v_c", "delay"]));
}
