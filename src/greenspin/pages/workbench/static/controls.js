// Anything with `data-kind` is an edit: a field, a box to tick, a button, or a slider to drag or move by key.

const BIG_STEP = 5; // s, with Shift

/** Makes `holder`'s children like `wanted`, but keeps the elements, so that focus and a drag outlive a redrawing. */
function patch(holder, wanted) {
  const nodes = [...html("div", {}, wanted).childNodes];
  while (holder.childNodes.length > nodes.length) holder.lastChild.remove();
  nodes.forEach((node, n) => {
    const old = holder.childNodes[n];
    if (!old) return holder.append(node);
    if (old.nodeName !== node.nodeName || old.type !== node.type) return old.replaceWith(node);
    if (old.nodeType === Node.TEXT_NODE) return old.data === node.data || (old.data = node.data);
    for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
    for (const { name, value } of node.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    if (old.nodeName === "INPUT" && !old.held) Object.assign(old, { value: node.value, checked: node.checked });
    patch(old, [...node.childNodes]);
  });
}

const seconds = (value) => String(Math.round(value * 10) / 10);
const editing = (edit) => Object.fromEntries(Object.entries(edit).map(([name, value]) => [`data-${name}`, value]));
const signalTitle = (signal) => `${signal.label} ${signal.streets}`.trim();
const isHeld = (signal) => signal.locked || Boolean(signal.barred);

function field(label, edit, { old, new: value }, isFixed = false) {
  const state = { class: value === old ? "" : "edited", ...(isFixed && { readonly: "" }) };
  return html("input", { type: "number", step: "any", value: seconds(value), "aria-label": label, ...editing(edit), ...state });
}

function lockBox(signal) {
  const state = { ...(isHeld(signal) && { checked: "" }), ...(signal.barred && { disabled: "", title: `Locked, because ${signal.barred}` }) };
  return html("input", { type: "checkbox", "aria-label": `Lock signal ${signal.label}`, ...editing({ kind: "lock", signal: signal.id }), ...state });
}

const timeField = (kind, signal) => field(`${kind[0].toUpperCase() + kind.slice(1)} of signal ${signal.label}`, { kind, signal: signal.id }, signal[kind], isHeld(signal));

/** `span` is the seconds that the width of the slider's `[data-track]` stands for. */
const slider = (label, edit, [least, value, most], span, isFixed) => ({
  role: "slider", "aria-label": label, "aria-valuemin": least, "aria-valuenow": value, "aria-valuemax": most,
  "aria-valuetext": `${seconds(value)} seconds`, "aria-readonly": isFixed, ...editing({ ...edit, span }),
});

function editOf({ dataset: { kind, signal, phase, text } }) {
  return { kind, signal, text, phase: phase && Number(phase) };
}

function startControls(choices, link) {
  // A field is `held` against redrawing from its first key until the server has answered.
  const release = (input) => Object.assign(input, { held: false, value: input.defaultValue, checked: input.defaultChecked });
  addEventListener("input", ({ target }) => (target.held = "typing"));
  addEventListener("focusout", ({ target }) => target.held === "typing" && target.dataset.kind && release(target));
  addEventListener("change", ({ target }) => {
    if (!target.dataset.kind) return;
    const value = target.type === "checkbox" ? Number(target.checked) : target.valueAsNumber;
    target.held = "sent";
    if (Math.abs(value) <= 1e6) return link.act({ ...editOf(target), value });
    release(target);
    choices.set({ notice: { text: `${target.ariaLabel}: that is no number that it can take.`, stopped: true } });
  });
  choices.on(["settled"], () => document.querySelectorAll("input[data-kind]").forEach((input) => input.held === "sent" && release(input)));
  addEventListener("click", ({ target }) => {
    const { dataset } = target.closest("button") ?? { dataset: {} };
    if (dataset.kind) link.act(editOf({ dataset }));
    if (dataset.open) link.ask({ signal: dataset.open });
  });
  addEventListener("keydown", (event) => {
    const { target, key } = event, step = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (key === "Escape" && target.held === "typing" && target.dataset.kind) release(target);
    if (!step || target.getAttribute?.("role") !== "slider" || event.altKey) return;
    event.preventDefault();
    link.act({ ...editOf(target), value: step * (event.shiftKey ? BIG_STEP : 1), relative: true });
  });
  addEventListener("pointerdown", (event) => {
    const handle = event.target.closest("[role=slider]");
    if (handle && event.button === 0) drag(handle, event, link);
  });
}

function drag(handle, press, link) {
  const track = handle.closest("[data-track]"), perPixel = handle.dataset.span / (Number(track.dataset.track) || track.clientWidth);
  const edit = { ...editOf(handle), relative: true, gesture: crypto.randomUUID() }, ended = new AbortController();
  let sent = 0;
  const send = (value) => value !== sent && link.act({ ...edit, value: (sent = value) });
  const on = (type, listener) => addEventListener(type, listener, { signal: ended.signal });
  const abandon = () => {
    send(0);
    ended.abort();
  };
  handle.setPointerCapture(press.pointerId);
  on("pointermove", ({ clientX }) => (sent || Math.abs(clientX - press.clientX) > 2) && send(Math.round((clientX - press.clientX) * perPixel)));
  on("pointerup", () => ended.abort());
  on("pointercancel", abandon);
  on("keydown", ({ key }) => key === "Escape" && abandon());
}
