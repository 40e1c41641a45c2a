// A certificate's points as records, and how each is put in words.

import { digitsBetween, exact, nearest, roundedDown, roundedUp } from "../numbers.js";

/** No row can reach the remainder of cells that cover the domain, unless it is the only cell. */
export const hasEmptyRemainder = ({ cells, weights }) => cells === "covering" && !weights.at(-1);

/** Heaviest first, and the remainder last. A candidate has no remainder, intervals or radii. */
export function cellsOf(result) {
  const last = result.weights.length - 1;
  const cells = result.weights.map((weight, index) => ({
    index,
    weight,
    point: result.support_points[index],
    count: result.counts[index],
    interval: result.intervals?.[index],
    radius: result.radii?.[index],
    isRemainder: result.intervals !== null && index === last,
  }));
  if (hasEmptyRemainder(result)) cells.pop();
  return cells.sort((a, b) => a.isRemainder - b.isRemainder || b.weight - a.weight);
}

export const cellName = (cell) => (cell.isRemainder ? "Remainder" : `Point ${cell.index}`);
export const intervalText = ([lower, upper]) =>
  `${roundedDown(lower, 3)} to ${roundedUp(upper, 3)}`;

export const digitsFor = ({ domain }, column) =>
  digitsBetween(domain.lower[column], domain.upper[column]);

export function coordinate(result, cell, column) {
  const value = cell.point[column];
  return Number.isSafeInteger(value) ? exact(value) : nearest(value, digitsFor(result, column));
}
