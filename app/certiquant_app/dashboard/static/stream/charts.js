// Closed periods: a quantity under its limit, and its misses against their allowance.

import { padded } from "../charts/axes.js";
import { chart } from "../charts/chart.js";
import { h, svg } from "../dom.js";
import { nearest, roundedDown, whole } from "../numbers.js";
import { count, extent, sum } from "../vendor/d3-array.js";
import { rateText, stepText } from "./quantities.js";

const DAYS_FOR_DATES_ALONE = 20;
const NOTHING_YET = "No period has closed yet.";

const missesOf = ({ losses, upper }, { loss }) =>
  losses[loss].map((value, at) => value !== null && value > (upper[loss][at] ?? Infinity));

function stepAxis(history) {
  const { start, times, steps } = history;
  const axis = { min: start - 0.5, max: start + sum(steps) - 0.5, isWhole: true, title: "Row" };
  if (!times) return axis;
  const isLong = new Date(times.at(-1)) - new Date(times[0]) > DAYS_FOR_DATES_ALONE * 864e5;
  const format = (step) => stepText(history, step - start).slice(0, isLong ? 10 : undefined);
  return { ...axis, format, title: "Time" };
}

/** A line that breaks where there is no value. A value alone shows as a dot. */
const brokenLine = (values, place) =>
  values
    .map((value, at) => {
      if (value === null) return "";
      return at && values[at - 1] !== null ? `L${place(value, at)}` : `M${place(value, at)}h0`;
    })
    .join("");

export function seriesChart({ history, quantity, figures }, signal) {
  const { loss, name, sign } = quantity;
  const [values, upper] = [history.losses[loss], history.upper[loss]];
  if (!count(values))
    return h("p.muted", values.length ? "No row here was recorded." : NOTHING_YET);
  const isMissed = missesOf(history, quantity);
  const [least, most] = extent(values);
  // A careful limit may lie far off, and would squash the series.
  const ceiling = most + (most - least || Infinity);
  const inView = upper.map((limit) => (limit === null ? null : Math.min(limit, ceiling)));

  function draw(x, y, box) {
    const across = (at) => x(history.start + at);
    const place = (value, at) => `${across(at)} ${y(sign * value)}`;
    const unlimited = upper.map((limit, at) => {
      if (limit !== null) return "";
      const opening = upper[at - 1] === null ? "" : `M${across(at - 0.5)} ${box.top}V${box.bottom}`;
      return opening + (upper[at + 1] === null ? "" : `H${across(at + 0.5)}V${box.top}z`);
    });
    const dots = values.map((value, at) => (isMissed[at] ? `M${place(value, at)}h0` : ""));
    const marks = values.map((value, at) => ({
      x: across(at),
      y: value === null ? box.bottom : y(sign * value),
      r: 2,
      text: () =>
        `${stepText(history, at)}: ${value === null ? "not recorded" : figures.value(value)}, ` +
        `${upper[at] === null ? "" : "limit "}${figures.limit(upper[at])}${isMissed[at] ? ", missed" : ""}`,
    }));
    const nodes = [
      svg("path.bin", { d: unlimited.join("") }),
      svg("path.curve.series", { d: brokenLine(inView, place) }),
      svg("path.seen.series", { d: brokenLine(values, place) }),
      svg("path.miss", { d: dots.join("") }),
    ];
    return { marks, nodes };
  }

  const misses = sum(isMissed);
  const isCut = upper.some((limit) => limit !== null && limit > ceiling);
  const describe = () => ({
    label: `${name} and its published limit, with ${whole(misses)} misses marked.`,
    x: stepAxis(history),
    y: {
      ...padded(extent([...values, ...inView], (v) => (v === null ? v : sign * v))),
      title: name,
    },
    height: (width) => Math.max(260, Math.min(380, 0.4 * width)),
    legend: [
      ["seen", "what came"],
      ["line", `limit, published beforehand${isCut ? "; cut off where far away" : ""}`],
      ["miss", `missed: ${whole(misses)} of ${whole(count(values))} rows`],
      upper.includes(null) && ["bin", "no limit"],
    ],
    draw,
  });
  return chart(describe, signal).node;
}

/** For each period, the most by which misses exceed the rate in a stretch that ends with it. */
function excesses(history, quantity, rate) {
  const isMissed = missesOf(history, quantity);
  let [end, excess] = [0, 0];
  return history.steps.map((length) => {
    const steps = [end, (end += length)];
    const recorded = count(history.losses[quantity.loss].slice(...steps));
    excess = Math.max(0, excess + sum(isMissed.slice(...steps)) - rate * recorded);
    return { at: end - 1, excess };
  });
}

export function allowanceChart({ stream: { record }, history, quantity }, signal) {
  if (!history.steps.length) return h("p.muted", NOTHING_YET);
  const { allowance, credit } = record.losses[quantity.loss];
  const periods = excesses(history, quantity, 1 - record.level);
  const beyond = `beyond ${rateText(record)} of the rows`;

  function draw(x, y, box) {
    const marks = periods.map(({ at, excess }) => ({
      x: x(history.start + at),
      y: y(excess),
      r: 2,
      text: () => `${stepText(history, at)}: ${nearest(excess, 3)} of ${nearest(allowance)}`,
    }));
    const nodes = [
      svg("path.limit", { d: `M${box.left} ${y(allowance)}H${box.right}` }),
      svg("polyline.curve", { points: marks.map((mark) => `${mark.x},${mark.y}`).join(" ") }),
    ];
    return { marks, nodes };
  }

  const describe = () => ({
    label: `The misses ${beyond}, against an allowance of ${nearest(allowance)}.`,
    x: stepAxis(history),
    y: { min: 0, max: 1.08 * allowance, title: `Misses ${beyond}` },
    height: () => 280,
    legend: [
      ["line", "in the worst stretch shown that ends here"],
      ["limit", "allowance, which no stretch can pass"],
    ],
    draw,
  });
  const left = `Counting all rows, not only these, ${roundedDown(credit, 3)} of the allowance of ${nearest(allowance)} is left now.`;
  return h("div.stack.tight", chart(describe, signal).node, h("p.help", left));
}
