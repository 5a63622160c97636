// Values as people write them, and the steps of a knob.

const PREFIXES = { f: -15, p: -12, n: -9, µ: -6, m: -3, "": 0, k: 3, M: 6, G: 9 };
const SPELLINGS = { u: "µ", μ: "µ", K: "k", meg: "M", Meg: "M", MEG: "M" };
const PREFIXED_UNITS = ["Ω", "F", "H", "V", "A", "s", "Hz", "V/s"];
const QUANTITY = /^([-+]?(?:\d+\.?\d*|\.\d+))(?:[eE]([-+]?\d+))?(meg|Meg|MEG|[fpnuµμmkKMG])?(\d*)$/;

const rounded = (value, digits = 12) => Number(value.toPrecision(digits));

export function formatQuantity(value, unit) {
  const shown = rounded(value, 5);
  const isPlain = !shown || !PREFIXED_UNITS.includes(unit) || (unit === "s" && shown >= 1);
  if (isPlain) {
    const isTiny = shown && Math.abs(shown) < 1e-4;
    return `${isTiny ? shown.toExponential() : Number.isInteger(value) ? value : shown} ${unit}`.trim();
  }
  const power = Math.min(Math.max(3 * Math.floor(Math.log10(Math.abs(shown)) / 3), -15), 9);
  const prefix = Object.keys(PREFIXES).find((key) => PREFIXES[key] === power);
  return `${rounded(shown / 10 ** power, 5)} ${prefix}${unit}`;
}

/** Reads 4.7u, 4,7 µF, 2k2 and 1e-6. Throws for anything that could mean two things. */
export function parseQuantity(text, unit) {
  let bare = text.trim().replace("−", "-").replace(/ohms?$/i, "Ω");
  if (unit && bare.endsWith(unit)) bare = bare.slice(0, -unit.length);
  const found = QUANTITY.exec(bare.replace(",", ".").replace(/\s+(?!\d)/g, ""));
  const [, digits, power = 0, prefix = "", tail] = found ?? [];
  if (!found || /[1-9]\d*,\d{3}(?!\d)/.test(bare) || (tail && (digits.includes(".") || power))) {
    throw new Error(`Cannot read “${text}” for sure. Write it as 4.7u, 2k2, 1500 or 1e-6.`);
  }
  const exponent = Number(power) + PREFIXES[SPELLINGS[prefix] ?? prefix];
  return Number(`${digits}${tail && `.${tail}`}e${exponent}`);
}

/** The next value up (+1) or down (-1): by one for a small count, else along the series. */
export function stepped(knob, value, direction, decade) {
  if (knob.is_count && Math.abs(value) <= 32) return value + direction;
  if (!value) return direction * (Math.abs(knob.start) || (PREFIXED_UNITS.includes(knob.unit) ? 1e-3 : 1));
  if (value < 0) return -stepped(knob, -value, -direction, decade);
  const power = Math.floor(Math.log10(value));
  const near = [-1, 0, 1].flatMap((shift) => decade.map((digits) => Number(`${digits}e${power + shift}`)));
  const next =
    direction > 0
      ? near.find((each) => each > value * (1 + 1e-9))
      : near.findLast((each) => each < value * (1 - 1e-9));
  return knob.is_count ? (direction > 0 ? Math.ceil : Math.floor)(next) : next;
}

export function formatLength(seconds) {
  if (seconds % 3600 === 0) return `${seconds / 3600} h`;
  return seconds % 60 === 0 ? `${seconds / 60} min` : formatQuantity(seconds, "s");
}

export function formatClock(seconds) {
  const parts = [Math.floor(seconds / 60) % 60, Math.floor(seconds) % 60];
  return [Math.floor(seconds / 3600), ...parts.map((part) => String(part).padStart(2, "0"))].join(":");
}
