// Numbers and times, written as the templates write them.

const formatNumber = (value, decimals = 1) =>
  value === null ? "–" : value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });

// toFixed rounds the stored binary value, as Python does. toLocaleString alone rounds its shortest decimal form.
const formatSigned = (value) => (value >= 0.05 ? "+" : value <= -0.05 ? "−" : "") + Math.abs(value).toFixed(1);

function formatClock(seconds) {
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
}

const shortened = (text, most) => ([...text].length > most ? [...text].slice(0, most - 1).join("") + "…" : text);

/** The same rule as `outcome` in verdict.py. */
function outcomeOf({ mean, interval }) {
  const [low, high] = interval ?? [mean, mean];
  return high < 0 ? "better" : low > 0 ? "worse" : low === high ? "same" : "unclear";
}

function outcomeBadge(change) {
  const kind = outcomeOf(change);
  return html("span", { class: `badge ${kind}` }, { unclear: "not clear", same: "no change" }[kind] ?? kind);
}

const levelBadge = (level) => level && html("span", { class: `level level-${level}`, title: "Level of service" }, level);

/** Seconds from "7:05", "7.05" or "7:05:30", or NaN. */
function parseClock(text) {
  const [, hours, minutes, seconds = 0] = text.trim().match(/^(\d+)[:.]([0-5]\d)(?:[:.]([0-5]\d))?$/) ?? [];
  return 3600 * hours + 60 * minutes + Number(seconds);
}
