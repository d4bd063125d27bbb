// The map section: two panes that move together, and their toolbar.

function startMap(study, choices, palette) {
  const overlay = new Overlay(study, palette), Basemap = hasWebGL() ? GlBasemap : FlatBasemap, panes = [];
  let following = false;
  const follow = (leader) => {
    if (following) return;
    following = true;
    for (const pane of panes) if (pane !== leader) pane.basemap.view = leader.basemap.view;
    following = false;
  };
  for (const node of document.querySelectorAll(".pane")) panes.push(new Pane(node, study, choices, overlay, Basemap, follow));
  const ground = groundStrokes(study), main = panes.at(-1);
  for (const pane of panes) pane.basemap.draw("ground", ground);

  choices.watch(["mode", "shown"], () => {
    document.querySelector(`#modes [value=${choices.mode}]`).checked = true;
    byId("legend").replaceChildren(...legendOf(choices.mode, palette));
    panes[0].node.hidden = choices.mode === "change";
    panes.forEach((pane, n) => pane.node.hidden || pane.show(choices.shown[n]));
  });
  choices.on(["time", "signal", "found"], () => panes.forEach((pane) => pane.redraw()));
  byId("modes").onchange = (event) => choices.set({ mode: event.target.value });

  const look = (points, least) => (main.basemap.view = viewOf(points, main.node.clientWidth, main.node.clientHeight, least));
  const zoom = (factor) => (main.basemap.view = { ...main.basemap.view, scale: main.basemap.view.scale * factor });
  choices.on(["focus"], () => look(choices.focus, 200));
  byId("zoom-in").onclick = () => zoom(2);
  byId("zoom-out").onclick = () => zoom(0.5);
  byId("zoom-all").onclick = () => look(study.roads.flatMap((road) => road.line), 100);
  look(study.signals.map((signal) => signal.position), 500);
}
