// Finding a signal or a street by the words of its name or id, whatever their order, case, accents and punctuation.

const MOST_MATCHES = 8;

const wordsOf = (text) =>
  text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replaceAll("ß", "ss").split(/[\s()/&@,.:;"“”]+/).filter(Boolean);

function searchEntries(study) {
  const streets = groupBy(study.roads.filter((road) => road.name), (road) => road.name);
  return [
    ...[...streets].map(([name, roads]) => ({ title: name, kind: "Street", roads })),
    ...study.signals.map((signal) => ({ title: signal.title, kind: `Signal ${signal.id}`, id: signal.id, signal })),
    ...study.roads.map((road) => ({ title: roadTitle(road), kind: `Road ${road.id}`, id: road.id, roads: [road] })),
  ].map((entry) => {
    const [title, kind, id] = [entry.title, entry.kind, entry.id ?? ""].map((text) => wordsOf(text).join(" "));
    return { ...entry, id, text: `${title} ${kind}`, names: [title, kind, id, `${title} ${id}`] };
  });
}

/** Whole names first. A street's many roads are listed only for a word of their ids. */
function matching(entries, words) {
  const phrase = words.join(" "), rank = ({ names, text }) => 2 * names.includes(phrase) + text.includes(phrase);
  const isWanted = ({ text, id, roads }) => words.every((word) => text.includes(word)) && (!roads || !id || words.some((word) => id.includes(word)));
  return entries.filter(isWanted).sort((a, b) => rank(b) - rank(a)).slice(0, MOST_MATCHES);
}

function startSearch(study, choices) {
  const input = byId("search"), list = byId("matches");
  let entries;
  const choose = ({ signal, roads }) => {
    list.replaceChildren();
    input.focus();
    const chosen = signal ? { signal, found: [], focus: [signal.position] } : { found: roads, focus: roads.flatMap((road) => road.line) };
    choices.set({ ...chosen, section: "map" });
  };
  const option = (entry) => {
    const button = html("button", {}, entry.title, html("small", {}, shortened(entry.kind, 40)));
    return Object.assign(button, { onclick: () => choose(entry) });
  };
  input.oninput = () => {
    const words = wordsOf(input.value);
    if (!words.length) {
      choices.set({ found: [] });
      return list.replaceChildren();
    }
    const best = matching((entries ??= searchEntries(study)), words);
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
