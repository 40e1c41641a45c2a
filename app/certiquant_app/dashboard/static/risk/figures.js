// Limits on the loss, as text about the user's quantity. They are rounded outward.

import { digitsBetween, exact, nearest, percent, roundedDown, roundedUp } from "../numbers.js";

export const chanceFigures = ({ lower, nominal = 0, upper }) => ({
  lower: percent(roundedDown(lower, 3)),
  nominal: percent(nearest(nominal, 3)),
  upper: percent(roundedUp(upper, 3)),
});

/** Where low values are bad, the limits change sign and sides. An infinite one is null. */
export function valueFigures({ lower, nominal = 0, upper }, { sign }, { range }) {
  const digits = digitsBetween(...range);
  const [least, most] = sign > 0 ? [lower, upper] : [upper, lower];
  return {
    lower: least === null ? null : roundedDown(sign * least, digits),
    nominal: nearest(sign * nominal, digits),
    upper: most === null ? null : roundedUp(sign * most, digits),
  };
}

/** The bad event, such as "CO ≥ 10". */
export const beyond = ({ name, sign }, limit) => `${name} ${sign > 0 ? "≥" : "≤"} ${limit}`;
export const limitEvent = (question) => beyond(question, exact(question.limit));
