// Starts each part of the page once all scripts are read. The other files only declare things.

addEventListener("DOMContentLoaded", async () => {
  const study = await loadStudy(), [baseline] = study.controllers;
  const lost = ({ id }) => baseline.signals[id].delay * baseline.signals[id].vehicles;
  const choices = new Choices({
    shown: study.controllers.slice(0, 2),
    mode: "delay",
    time: Math.floor(study.span / 2),
    signal: study.signals.reduce((a, b) => (lost(b) > lost(a) ? b : a)),
    found: [],
    width: innerWidth,
  });
  document.body.classList.add("started");
  addEventListener("resize", () => innerWidth !== choices.width && choices.set({ width: innerWidth }));
  byId("challenger")?.addEventListener("change", ({ target }) => {
    choices.set({ shown: [baseline, study.controllers.find(({ name }) => name === target.value)] });
  });
  for (const start of [startTable, startDownloads, startChart, startJunction, startCorridor, startPlayer, startSearch, startMap]) {
    start(study, choices);
  }
});
