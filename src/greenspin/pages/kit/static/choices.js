// The page's data, and what the reader has chosen.

/** The `data` that render_page was given. */
function loadData() {
  const text = atob(byId("data").textContent), bytes = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();
}

/** What the reader has chosen. Each part of the page listens to the choices that it shows. */
class Choices {
  #listeners = [];

  constructor(initial) {
    Object.assign(this, initial);
  }

  set(changes) {
    Object.assign(this, changes);
    for (const [keys, listener] of this.#listeners) if (keys.some((key) => key in changes)) listener();
  }

  on(keys, listener) {
    this.#listeners.push([keys, listener]);
  }

  /** Like `on`, and calls the listener at once too. */
  watch(keys, listener) {
    this.on(keys, listener);
    listener();
  }
}
