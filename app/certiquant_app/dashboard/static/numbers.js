// Numbers as text. A bound is rounded outward, so that no figure claims more than was proved.

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** The number that a person typed, or NaN. */
export function parseNumber(text) {
  const tidy = text.trim().replace("−", "-");
  return DECIMAL.test(tidy) && Number.isFinite(Number(tidy)) ? Number(tidy) : NaN;
}

/** Every digit, in a form that JSON, Python and people all read. */
export function exact(value) {
  const size = Math.abs(value);
  return size && (size < 1e-4 || size >= 1e16) ? value.toExponential() : String(value);
}

export const nearest = (value, digits = 4) => exact(Number(value.toPrecision(digits)));
export const roundedUp = (value, digits = 4) => exact(round(value, digits, value > 0));
export const roundedDown = (value, digits = 4) => exact(round(value, digits, value < 0));

// Works on decimal digits: scaling by a power of ten would itself round, in either direction.
function round(value, digits, awayFromZero) {
  const { figures, exponent } = decimalOf(value);
  if (figures.length <= digits) return value;
  const kept = Number(figures.slice(0, digits)) + (awayFromZero ? 1 : 0);
  return Math.sign(value) * Number(`${kept}e${exponent - digits + 1}`);
}

function decimalOf(value) {
  const [mantissa, exponent] = Math.abs(value).toExponential().split("e");
  return { figures: mantissa.replace(".", ""), exponent: Number(exponent) };
}

/** A value with its decimal point moved, which multiplying would round. */
export function shifted(value, places) {
  const [mantissa, exponent] = Number(value).toExponential().split("e");
  return Number(`${mantissa}e${Number(exponent) + places}`);
}

/** The least number that is greater. */
export function nextUp(value) {
  if (value === 0) return Number.MIN_VALUE;
  const float = Float64Array.of(value);
  new BigInt64Array(float.buffer)[0] += value > 0 ? 1n : -1n;
  return float[0];
}

export const percent = (share) => `${exact(shifted(share, 2))}%`;

/** Enough digits to tell values apart in a range that lies far from zero. */
export function digitsBetween(lower, upper) {
  const ratio = Math.max(Math.abs(lower), Math.abs(upper)) / (upper - lower);
  return Number.isFinite(ratio) ? Math.min(15, 4 + Math.max(0, Math.round(Math.log10(ratio)))) : 15;
}

/** 1 − beta, exactly: as a percentage where that is short, and otherwise as a difference. */
export function confidence(beta) {
  const { figures, exponent } = decimalOf(beta);
  const places = figures.length - 1 - exponent;
  if (places > 9) return `1 − ${exact(beta)}`;
  return `${Number(`${10 ** places - Number(figures)}e${2 - places}`)}%`;
}

export const whole = (count) => count.toLocaleString("en-US");
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export function duration(seconds) {
  if (seconds < 0.01) return "under 0.01 s";
  return seconds < 120
    ? `${nearest(seconds, seconds < 10 ? 2 : 3)} s`
    : `${Math.round(seconds / 60)} min`;
}

export function fileSize(bytes) {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return `${nearest(bytes / 1000 ** power, 3)} ${["B", "kB", "MB", "GB"][power]}`;
}

export function moment(timestamp) {
  return new Date(timestamp).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
}
