// A stream's losses as the user's quantities. A lower limit on x is an upper limit on "minus x".

import { digitsBetween, nearest, percent, roundedDown, roundedUp } from "../numbers.js";

const MINUS = "minus ";

/** The `losses` that limit some columns from above, with a sign of 1, or from below. */
export const columnLosses = (columns, sign) =>
  Object.fromEntries(columns.map((name) => [sign > 0 ? name : MINUS + name, { [name]: sign }]));

/** Gives { loss, name, sign }, where the loss is `sign` times the named quantity. */
export function quantityOf({ options }, loss) {
  const name = loss.slice(MINUS.length);
  const { slopes, offsets } = options.losses?.[loss] ?? {};
  const isNegated =
    loss.startsWith(MINUS) && !offsets && JSON.stringify(slopes) === JSON.stringify({ [name]: -1 });
  return isNegated ? { loss, name, sign: -1 } : { loss, name: loss, sign: 1 };
}

/** Puts values of the loss as text about the quantity. `range` is that of the values in view. */
export function figuresOf({ sign }, range) {
  const digits = digitsBetween(...range);
  const outward = sign > 0 ? roundedUp : roundedDown;
  return {
    value: (loss) => (loss === null ? "–" : nearest(sign * loss, digits)),
    limit: (loss) => (loss === null ? "no limit" : outward(sign * loss, digits)),
  };
}

// To 12 places, 1 − 0.93 is the 0.07 that was meant.
export const rateText = ({ level }) => percent(Number((1 - level).toFixed(12)));

/** A time on the log's own clock, as "2024-01-31 08:00". */
export const timeText = (time) => time.slice(0, 19).replace("T", " ").replace(/:00$/, "");

/** A step of an outlook or of a history, by its time or else by its number. */
export const stepText = ({ times, start }, index) =>
  times ? timeText(times[index]) : `Row ${start + index}`;
