// Numbers and times, written as the templates write them.

const formatNumber = (value, decimals = 1) =>
  value === null ? "–" : value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });

const formatSigned = (value) => (value >= 0.05 ? "+" : value <= -0.05 ? "−" : "") + formatNumber(Math.abs(value));

function formatClock(seconds) {
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
}

const shortened = (text, most) => ([...text].length > most ? [...text].slice(0, most - 1).join("") + "…" : text);

const levelBadge = (level) => level && html("span", { class: `level level-${level}`, title: "Level of service" }, level);
