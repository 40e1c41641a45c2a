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

/** The bad event, such as "CO > 10". */
export const limitEvent = ({ name, sign, limit }) =>
  `${name} ${sign > 0 ? ">" : "<"} ${exact(limit)}`;

/** Whether the rows are too few for an upper limit, which is then the domain's edge or infinite. */
export const lacksRows = (limits) => limits.upper_at_edge && Boolean(limits.rows_needed);
