// The map section: two panes that move together, and their toolbar.

function startMap(study, choices) {
  const overlay = new ResultsOverlay(study), panes = [];
  let following = false, home;
  const viewText = ({ x, y, scale }) => `${Math.round(x)}_${Math.round(y)}_${Number(scale.toPrecision(3))}`;
  const onMove = (leader) => {
    if (following) return;
    following = true;
    for (const pane of panes) if (pane !== leader) pane.basemap.view = leader.basemap.view;
    const view = viewText(leader.basemap.view);
    if (home) choices.set({ view: view === home ? "" : view });
    following = false;
  };
  const draw = (n, canvas, frame) => {
    const { mode, time, signal, found } = choices, controller = choices.shown[n];
    const standing = mode === "replay" ? controller.replay.standing(time) : [];
    const cars = standing.map((stand) => standingCar(study, stand)).filter(({ front }) => overlap(frame.box, boxAround(front, 0)));
    const remark = {
      change: ` against ${study.controllers[0].label}`,
      replay: ` at ${formatClock(study.begin + time)} · ${formatNumber(cars.length, 0)} standing in view, ${formatNumber(standing.length, 0)} in the network`,
    }[mode];
    panes[n].caption.replaceChildren(html("b", {}, controller.label), remark ?? "");
    overlay.draw(canvas, frame, { controller, mode, time, signal, found, cars });
  };
  document.querySelectorAll(".pane").forEach((node, n) => panes.push(new Pane(node, study, {
    onMove,
    draw: (canvas, frame) => draw(n, canvas, frame),
    describe: (under) => tooltip(under, choices.shown[n], choices.mode === "change" && study.controllers[0]),
    pick: ({ signal }) => signal && openSignal(choices, signal),
  })));

  const main = panes.at(-1);
  choices.watch(["mode", "shown"], () => {
    const scale = SCALES[choices.mode];
    document.querySelector(`#modes [value=${choices.mode}]`).checked = true;
    if (byId("challenger")) byId("challenger").value = choices.shown[1].name;
    byId("legend").replaceChildren(...legendOf(choices.mode, overlay.palette));
    panes[0].node.hidden = choices.mode === "change";
    panes.forEach((pane, n) => pane.node.hidden || pane.basemap.draw("traffic", scale ? trafficStrokes(study, scale, choices.shown[n]) : []));
  });
  choices.watch(["mode", "shown", "time", "signal", "found"], () => panes.forEach((pane) => pane.redraw()));
  choices.on(["focus"], () => main.look(choices.focus, 200));
  byId("modes").onchange = (event) => choices.set({ section: "map", mode: event.target.value });
  byId("zoom-in").onclick = () => main.zoom(2);
  byId("zoom-out").onclick = () => main.zoom(0.5);
  byId("zoom-all").onclick = () => main.look(study.roads.flatMap((road) => road.line), 100);
  byId("challenger")?.addEventListener("change", ({ target }) => {
    choices.set({ section: "map", shown: [study.controllers[0], study.controllers.find(({ name }) => name === target.value)] });
  });
  main.look(study.signals.map((signal) => signal.position), 500);
  home = viewText(main.basemap.view);
  choices.watch(["view"], () => {
    const wanted = choices.view || home, [x, y, scale] = wanted.split("_").map(Number);
    if (!following && wanted !== viewText(main.basemap.view)) main.basemap.view = { x, y, scale };
  });
}

/** With `before`, the baseline, it gives the delay under both. */
function tooltip({ signal, road }, controller, before) {
  const delay = (of) => (before ? `${formatNumber(of(before))} → ` : "") + `${formatNumber(of(controller))} s a vehicle`;
  if (signal) return `${signal.title}\n${delay((own) => own.signals[signal.id].delay)}`;
  if (!road) return "";
  const { index } = road, { roads } = controller, title = road.name ? `${road.name} (${road.id})` : roadTitle(road);
  if (roads.delay[index] === null) return `${title}\nNo traffic`;
  const counts = `${formatNumber(roads.vehicles[index])} vehicles, longest queue ${formatNumber(roads.longest_queue[index], 0)}`;
  return `${title}\n${delay((own) => own.roads.delay[index])}\n${counts}`;
}
