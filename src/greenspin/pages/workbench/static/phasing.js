// The chosen signal: its settings, its ring diagram to drag, and its splits to type.

function startPhasing(choices, ringWidth) {
  choices.on(["view", "figures"], () => {
    const { signal } = choices.view, figures = choices.figures?.signal === signal.index ? choices.figures : null;
    const labelled = (text, control, ...after) => html("label", {}, text, control, after);
    const swap = ({ number, lags }) => html("button", {
      ...editing({ kind: "swap", signal: signal.id, phase: number }),
      "aria-label": `Swap lead and lag of phases ${number} and ${lags}`, title: "Swap lead and lag", "aria-disabled": isHeld(signal),
    }, `${number} ⇄ ${lags}`);
    const finding = ({ severity, message }) => html("li", {}, html("span", { class: `badge ${severity}` }, severity), message);
    patch(byId("phasing"), [
      html("div", { class: "heading" },
        html("h2", { id: "signal-title" }, signal.streets ? signalTitle(signal) : `Signal ${signal.label}`),
        html("div", { class: "toolbar" },
          signal.free ? [] : [labelled("Cycle", timeField("cycle", signal)), labelled("Offset", timeField("offset", signal))],
          labelled("", lockBox(signal), "Lock"),
          signal.phases.filter((phase) => phase.lags !== null).map(swap),
          html("button", { ...editing({ kind: "reset", signal: signal.id }), title: "Back to the old timing", "aria-disabled": !signal.changed || isHeld(signal) }, "Reset"),
        ),
      ),
      ringDiagram(signal, ringWidth),
      html("div", { class: "sheet" }, splitTable(signal)),
      html("p", { class: "note" }, phasingNote(signal)),
      html("ul", { id: "findings", class: "analysed" }, (figures?.findings ?? []).map(finding)),
    ]);
  });
}

function phasingNote({ control, free, reference, sequence, barred, phases }) {
  return [
    free ? "It runs free, and its splits are its maximums." : `It is ${control}. The offset is to the ${reference}`,
    phases.some((phase) => phase.coordinated) && "* marks its reference phases.",
    sequence.old !== sequence.new && `The old sequence was ${sequence.old}.`,
    barred && `It cannot be edited, because ${barred}.`,
  ].filter(Boolean).join(" ");
}

function ringDiagram(signal, ringWidth) {
  const share = (part, whole = ringWidth) => `${(100 * part) / whole}%`;
  const bar = ({ number, ring, edges: [start, yellow, red, end], movements, split, coordinated }) =>
    html("div", { class: "phase", style: `--ring: ${ring}; left: ${share(start)}; width: ${share(end - start)}`, title: `Phase ${number}: ${movements}` },
      html("b", {}, `Ø${number}${coordinated ? "*" : ""} `), `${seconds(split.new)} s`, html("small", {}, movements),
      html("i", { class: "lights", style: `--yellow-at: ${share(yellow - start, end - start)}; --red-at: ${share(red - start, end - start)}` }),
    );
  const handle = ({ number, ring, edges, split, shortest }) => html("div", {
    ...slider(`End of phase ${number}`, { kind: "split", signal: signal.id, phase: number }, [shortest, split.new, signal.cycle.new], signal.cycle.new, isHeld(signal)),
    tabindex: 0, style: `--ring: ${ring}; left: ${share(edges[3])}`,
  });
  const barrier = ([x, time]) => html("div", { class: "barrier", style: `left: ${share(x)}` }, x > 0 && `${time} s`);
  return html("div", { class: "rings", style: `--rings: ${signal.rings}`, role: "group", "aria-label": "Ring diagram", "data-track": "" },
    signal.phases.map(bar), signal.barriers.map(barrier), signal.phases.map(handle));
}

function splitTable(signal) {
  const phases = signal.phases.toSorted((a, b) => a.number - b.number);
  const row = (name, cell) => html("tr", {}, html("th", { scope: "row" }, name), phases.map(cell));
  const typed = ({ number, split }) => field(`Split of phase ${number}`, { kind: "split", signal: signal.id, phase: number }, split, isHeld(signal));
  return html("table", {},
    html("thead", {}, row("Phase", ({ number }) => html("th", {}, String(number)))),
    html("tbody", {},
      row("Split (s)", (phase) => html("td", {}, typed(phase))),
      row("Old", ({ split }) => html("td", { class: "old" }, seconds(split.old))),
      row("Shortest", ({ shortest, need }) => html("td", { class: "old", title: need }, seconds(shortest))),
    ),
  );
}
