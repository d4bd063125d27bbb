// The results as files.

/** Longitude and latitude, by the polynomials of geography.py. */
function toDegrees({ centre, reach, terms }, [x, y]) {
  const [u, v] = [(x - centre[0]) / reach, (y - centre[1]) / reach];
  return [2, 3].map((column) => Number(terms.reduce((sum, term) => sum + term[column] * u ** term[0] * v ** term[1], 0).toFixed(7)));
}

function geoJson(study) {
  const place = (point) => (study.degrees ? toDegrees(study.degrees, point) : point);
  const feature = (kind, { id, name }, geometry, keys, value) => {
    const figures = study.controllers.flatMap((own) => keys.map((key) => [`${own.name}_${key}`, value(own, key)]));
    return { type: "Feature", geometry, properties: { kind, id, name, ...Object.fromEntries(figures) } };
  };
  const signals = study.signals.map((signal) => feature(
    "signal", signal, { type: "Point", coordinates: place(signal.position) },
    ["vehicles", "delay", "level", "stops"], (own, key) => own.signals[signal.id][key]));
  const roads = study.roads.map((road) => feature(
    "road", road, { type: "LineString", coordinates: road.line.map(place) },
    ["vehicles", "delay", "queue"], (own, key) => own.roads[key][road.index]));
  return {
    type: "FeatureCollection",
    name: study.scenario,
    ...(study.credit && { attribution: study.credit }),
    ...(!study.degrees && { note: "Coordinates are the network's own metres, not degrees." }),
    features: [...signals, ...roads],
  };
}

function startDownloads(study) {
  byId("save-csv").onclick = () => save("signal-results.csv", "text/csv", "\ufeff" + study.csv);
  byId("save-geojson").onclick = () => save("results.geojson", "application/geo+json", JSON.stringify(geoJson(study)));
}
