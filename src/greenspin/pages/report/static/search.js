// Finding a signal or a street by name or id, whatever its case and accents.

const MOST_MATCHES = 8;

const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replaceAll("ß", "ss");

function searchEntries(study) {
  const streets = groupBy(study.roads.filter((road) => road.name), (road) => road.name);
  return [
    ...[...streets].map(([name, roads]) => ({ title: name, kind: "Street", keys: [name], roads })),
    ...study.signals.map((signal) => ({ title: signal.title, kind: `Signal ${signal.id}`, keys: [signal.id, signal.name], signal })),
    ...study.roads.map((road) => ({ title: roadTitle(road), kind: `Road ${road.id}`, keys: [road.id], roads: [road] })),
  ].map((entry) => ({ ...entry, keys: entry.keys.map(folded) }));
}

function startSearch(study, choices) {
  const input = byId("search"), list = byId("matches");
  let entries;
  const choose = ({ signal, roads }) => {
    list.replaceChildren();
    input.focus();
    choices.set(signal ? { signal, found: [], focus: [signal.position] } : { found: roads, focus: roads.flatMap((road) => road.line) });
  };
  const option = (entry) => {
    const button = html("button", {}, entry.title, html("small", {}, shortened(entry.kind, 40)));
    return Object.assign(button, { onclick: () => choose(entry) });
  };
  input.oninput = () => {
    const wanted = folded(input.value.trim());
    if (!wanted) {
      choices.set({ found: [] });
      return list.replaceChildren();
    }
    entries ??= searchEntries(study);
    const matches = entries.filter(({ keys }) => keys.some((key) => key.includes(wanted)));
    const best = matches.sort((a, b) => b.keys.includes(wanted) - a.keys.includes(wanted)).slice(0, MOST_MATCHES);
    list.replaceChildren(...(best.length ? best.map(option) : [html("p", { class: "note" }, "Nothing has that name or id.")]));
  };
  input.parentNode.onkeydown = (event) => {
    const stops = [input, ...list.querySelectorAll("button")], step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) stops[stops.indexOf(event.target) + step]?.focus();
    else if (event.key === "Enter" && event.target === input) stops[1]?.click();
    else if (event.key === "Escape") list.replaceChildren();
    else return;
    event.preventDefault();
  };
  addEventListener("click", (event) => input.parentNode.contains(event.target) || list.replaceChildren());
}
