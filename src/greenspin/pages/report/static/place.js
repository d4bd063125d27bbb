// The reader's place is kept in the address, as in #junction?signal=ID&time=25650, so that Back, a reload and a link find it.

const STEPS_BACK = ["section", "signal", "from", "to", "shown", "mode", "found"];
const ADDRESS_PAUSE = 350; // ms; browsers refuse to rewrite the address more often

const signalLink = (signal) => `#junction?${new URLSearchParams({ signal: signal.id })}`;

function goTo(choices, section, changes = {}) {
  choices.set({ ...changes, section });
  byId(section).scrollIntoView();
}

/** How each choice is written in the address, and read from it. What cannot be read is undefined. */
function addressForms(study) {
  const signal = { write: ({ id }) => id, read: (id) => study.signals.find((own) => own.id === id) };
  const [baseline, ...others] = study.controllers, modes = [...document.querySelectorAll("#modes input")].map(({ value }) => value);
  return {
    signal, from: signal, to: signal,
    shown: { write: (shown) => shown.at(-1).name, read: (name) => others.map((own) => [baseline, own]).find(([, own]) => own.name === name) },
    mode: { write: String, read: (text) => modes.find((mode) => mode === text) },
    time: { write: (time) => String(study.begin + time), read: (text) => timeInReplay(study, Number(text)) },
    view: { write: String, read: (text) => text.match(/^-?\d+_-?\d+_\d+(\.\d+)?$/)?.[0] },
    allSignals: { write: String, read: (text) => text === "true" },
  };
}

/** It must listen to the choices before anything else does, to note the place that is being left. */
class Place {
  #timer = 0;
  #isReturning = false;

  constructor(study, choices) {
    Object.assign(this, { choices, forms: addressForms(study), defaults: { ...choices } });
    history.scrollRestoration = "manual";
    this.#read();
    choices.on(STEPS_BACK, () => this.#step());
    choices.on(Object.keys(this.forms), () => this.#amend());
    addEventListener("scroll", () => this.#amend());
    addEventListener("popstate", () => {
      this.#read();
      this.scrollBack();
    });
    for (const link of document.querySelectorAll("nav [href^='#']")) {
      link.onclick = plainClick(() => {
        goTo(choices, link.hash.slice(1));
        filled(byId(choices.section), { tabindex: -1 }, []).focus({ preventScroll: true });
      });
    }
  }

  scrollBack() {
    if (history.state) scrollTo(0, history.state.scrollY);
    else byId(this.choices.section).scrollIntoView();
  }

  #written() {
    const { choices, defaults } = this, named = { junction: ["signal"], corridor: ["from", "to"] }[choices.section] ?? [];
    const stated = Object.entries(this.forms).filter(([key, { write }]) => named.includes(key) || write(choices[key]) !== write(defaults[key]));
    const query = String(new URLSearchParams(stated.map(([key, { write }]) => [key, write(choices[key])])));
    return `#${choices.section}${query && "?"}${query}`;
  }

  #read() {
    const [, section, query] = location.hash.match(/^#?([^?]*)\??(.*)$/), stated = new URLSearchParams(query);
    const read = (key) => (stated.has(key) ? this.forms[key].read(stated.get(key)) : undefined);
    const values = Object.keys(this.forms).map((key) => [key, read(key) ?? this.defaults[key]]);
    this.#timer = clearTimeout(this.#timer);
    this.#isReturning = true;
    this.choices.set({ ...Object.fromEntries(values), found: [], section: byId(section) ? section : "top" });
    this.#isReturning = false;
    this.address = this.#written();
    const isStray = stated.has("signal") && !read("signal");
    byId("stray").textContent = isStray ? `The link names signal ${stated.get("signal")}, which is not in this report.` : "";
  }

  /** A new entry of the history, to go back from. */
  #step() {
    if (this.#isReturning) return;
    const address = this.#written();
    if (address === this.address && !this.choices.found.length) return;
    history.replaceState({ scrollY }, "", this.address);
    history.pushState(null, "", (this.address = address));
    byId("stray").textContent = "";
  }

  #amend() {
    if (this.#isReturning) return;
    this.address = this.#written();
    this.#timer ||= setTimeout(() => {
      this.#timer = 0;
      history.replaceState({ scrollY }, "", this.address);
    }, ADDRESS_PAUSE);
  }
}

/** A link's handler that leaves a click for a new tab or window to the browser. */
const plainClick = (act) => (event) => {
  if (event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  act();
};
