// The embedded data, unpacked into roads, signals and controllers.

async function loadStudy() {
  const data = await loadData(), network = unpackNetwork(data.map, data.credit);
  const controllers = data.labels.map(([name, label], index) => ({
    ...data.figures.controllers[name], name, label,
    series: `series-${index}`,
    replay: new Replay(data.replays[name]),
  }));
  let approaches = 0;
  for (const signal of network.signals) {
    signal.findings = data.findings[signal.index];
    const used = signal.movements.filter(({ index }) => controllers.some((own) => own.movements.vehicles[index]));
    signal.usedMovements = used.length ? used : signal.movements;
    // Numbered as in figures.py.
    signal.approaches = [...groupBy(signal.movements, ({ from }) => from)].map(([from, movements]) => (
      { index: approaches++, from, movements, label: `${movements[0].bound}bound${movements[0].isInner ? ", inner" : ""}` }));
  }
  return { ...data, ...network, controllers };
}
