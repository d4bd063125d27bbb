// Starts each part of the page, and works the bar at the top, the one at the bottom, and the address.

addEventListener("DOMContentLoaded", async () => {
  const data = await loadData(), choices = new Choices({ view: null, figures: null, job: null, notice: { text: "" } });
  const link = new Link(choices, data.folder);
  document.body.classList.add("started");
  startControls(choices, link);
  startTimeSpace(choices, link);
  startPhasing(choices, data.ring_width);
  startFigures(choices, data.length_unit);
  startPicker(choices, link, data);
  startCommands(choices, link, data.name);
  startStatus(choices);
  startAddress(choices, link);
});

function startCommands(choices, link, scenario) {
  const naming = byId("naming"), download = byId("download");
  choices.on(["view"], () => {
    const { view } = choices;
    patch(byId("alternative"), view.alternatives.map((value) => html("option", { value }, value)));
    byId("alternative").value = view.alternative;
    byId("file").textContent = view.file;
    for (const kind of ["undo", "redo"]) Object.assign(byId(kind), { ariaDisabled: !view[kind], title: view[kind] });
  });
  byId("alternative").onchange = ({ target }) => link.ask({ alternative: target.value });
  byId("save-as").onclick = () => {
    naming.returnValue = byId("name").value = "";
    naming.showModal();
  };
  naming.onclose = () => naming.returnValue && link.act({ kind: "copy", text: byId("name").value });
  for (const kind of ["undo", "redo", "cancel"]) byId(kind).onclick = () => link.act({ kind });
  byId("optimise").onclick = () => link.act({ kind: "optimise", keep_cycles: byId("keep-cycles").checked, bands: byId("favour-bands").checked });
  byId("check").onclick = () => link.act({ kind: "check", seeds: Number(byId("seeds").value) });
  addEventListener("keydown", (event) => {
    const kind = { z: event.shiftKey ? "redo" : "undo", y: "redo" }[event.key?.toLowerCase()];
    const isTyping = event.target.type === "search" || (event.target.type === "number" && event.target.held === "typing");
    if (!kind || !(event.ctrlKey || event.metaKey) || isTyping) return;
    event.preventDefault();
    link.act({ kind });
  });
  download.onclick = async () => {
    if (download.ariaDisabled === "true") return;
    download.ariaDisabled = true;
    choices.set({ notice: { text: "Writing the timing sheets, the UTDF and the scenario…" } });
    try {
      await link.idle();
      const { place } = link, name = `${scenario}-${place.alternative}.zip`;
      save(name, "application/zip", await (await link.post("package", place)).blob());
      choices.set({ notice: { text: `Downloaded ${name}. Start with timing-sheets.html in it.` } });
    } catch (error) {
      choices.set({ notice: { text: error.message, stopped: true } });
    }
    download.ariaDisabled = false;
  };
}

function startStatus(choices) {
  choices.on(["notice"], () => Object.assign(byId("said"), { textContent: choices.notice.text, className: choices.notice.stopped ? "stopped" : "" }));
  choices.on(["stale"], () => {
    document.body.classList.toggle("stale", choices.stale);
    document.querySelector("main").ariaBusy = choices.stale;
  });
  choices.on(["job"], () => {
    const { job } = choices, hadFocus = document.activeElement === byId("cancel"), isNew = byId("job").hidden;
    byId("job").hidden = !job?.running;
    for (const kind of ["optimise", "check"]) byId(kind).ariaDisabled = Boolean(job?.running);
    if (!job?.running) return hadFocus && byId(job?.kind ?? "check").focus();
    byId("step").textContent = `${job.said}: ${Math.round(100 * job.share)}%`;
    byId("share").value = job.share;
    if (isNew && document.activeElement === byId(job.kind)) byId("cancel").focus();
  });
}

/** The address holds the place, so that a reload keeps it and each tab has its own. */
function startAddress(choices, link) {
  const go = () => {
    const stated = new URLSearchParams(location.hash.slice(1));
    link.ask({ alternative: stated.get("alternative"), corridor: stated.getAll("via"), signal: stated.get("signal") });
  };
  choices.on(["view"], () => {
    const { alternative, corridor, signal } = link.place;
    const hash = `#${new URLSearchParams([["alternative", alternative], ["signal", signal], ...corridor.map((id) => ["via", id])])}`;
    if (hash !== location.hash) history.replaceState(null, "", hash);
  });
  addEventListener("hashchange", go);
  addEventListener("focus", () => choices.view && link.ask({})); // A plan file may have been edited meanwhile.
  go();
}
