// Starts each part of the page once all scripts are read. The other files only declare things.

addEventListener("DOMContentLoaded", async () => {
  const study = await loadStudy(), [baseline] = study.controllers;
  const lost = ({ id }) => baseline.signals[id].delay * baseline.signals[id].vehicles;
  const choices = new Choices({
    section: "top",
    signal: study.signals.reduce((a, b) => (lost(b) > lost(a) ? b : a)),
    ...mainCorridor(study),
    shown: study.controllers.slice(0, 2),
    mode: "delay",
    time: Math.floor(study.span / 2),
    view: "",
    allSignals: false,
    found: [],
    width: innerWidth,
  });
  const place = new Place(study, choices);
  document.body.classList.add("started");
  addEventListener("resize", () => innerWidth !== choices.width && choices.set({ width: innerWidth }));
  for (const start of [startTable, startChart, startJunction, startCorridor, startPlayer, startSearch, startMap, startExports]) {
    start(study, choices);
  }
  place.scrollBack();
});
