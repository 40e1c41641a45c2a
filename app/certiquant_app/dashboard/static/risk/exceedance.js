// The chance of passing each value, with its certified band, on a log axis.

import { padded } from "../charts/axes.js";
import { chart } from "../charts/chart.js";
import { svg } from "../dom.js";
import { exact, percent } from "../numbers.js";
import { extent, range } from "../vendor/d3-array.js";
import { chanceFigures, lacksRows } from "./figures.js";

const MOST_TICKS = 7;

export function exceedanceChart(question, reply, signal) {
  const { name, sign, limit, risk } = question;
  const steps = reply.curve;
  const margin = lacksRows(reply.quantiles[0]) ? null : reply.quantiles[0].upper;
  const losses = [...steps.map((step) => step.threshold), margin].filter((loss) => loss !== null);
  const [least, most] = extent(losses, (loss) => sign * loss);
  // A limit that lies far off would squash the curve.
  const isLimitShown = limit !== null && Math.abs(limit - (least + most) / 2) <= most - least;
  const limitText = isLimitShown
    ? "limit"
    : `limit, off the chart to the ${limit > most ? "right" : "left"}`;
  const band = reply.doubted ? "band, in doubt" : "certified band";
  const decades = Math.ceil(-Math.log10(Math.min(0.5 / reply.rows, risk / 2)));
  const floor = Number(`1e-${decades}`);

  function readout(step) {
    const { lower, nominal, upper } = chanceFigures(step);
    const value = exact(sign * step.threshold);
    return `P(${name} ${sign > 0 ? "≥" : "≤"} ${value}): ${lower} to ${upper}; ${nominal} of rows`;
  }

  function draw(x, y, box) {
    const across = (loss) => x(sign * loss);
    const up = (chance) => y(Math.max(chance, floor));
    // Between two thresholds, only the earlier upper limit and the later lower limit are proved.
    const top = steps.map((step) => `H${across(step.threshold)}V${up(step.upper)}`);
    const bottom = steps.map((step) => `H${across(step.threshold)}V${up(step.lower)}`).reverse();
    const start = `M${across(steps[0].threshold)} ${up(steps[0].upper)}`;
    const seen = steps
      .filter((step) => step.nominal > 0)
      .map((step) => `${across(step.threshold)},${up(step.nominal)}`);
    const nodes = [
      svg("path.band", { d: `${start}${top.join("")}${bottom.join("")}Z` }),
      svg("path.curve", { d: start + top.join("") }),
      svg("polyline.seen", { points: seen.join(" ") }),
      svg("path.domain", { d: `M${box.left} ${y(risk)}H${box.right}` }),
      isLimitShown && svg("path.limit", { d: `M${x(limit)} ${box.top}V${box.bottom}` }),
      margin !== null && svg("circle.point.solid", { cx: across(margin), cy: y(risk), r: 5 }),
    ];
    const marks = steps.map((step) => ({
      x: across(step.threshold),
      y: up(step.upper),
      r: 1,
      text: () => readout(step),
    }));
    return { nodes, marks: sign > 0 ? marks : marks.reverse() };
  }

  const describe = () => ({
    label: `The chance that ${name} passes each value, with its ${band}.`,
    x: {
      ...padded(extent([least, most, isLimitShown ? limit : null]), 0.02),
      title: name,
    },
    y: {
      min: floor,
      max: 1,
      isLog: true,
      ticks: range(0, decades + 1, Math.ceil(decades / MOST_TICKS)).map((n) => Number(`1e-${n}`)),
      format: percent,
      title: `Chance of this value or ${sign > 0 ? "more" : "less"} (log scale)`,
    },
    height: (width) => Math.max(280, Math.min(340, 0.5 * width)),
    legend: [
      ["interval", band],
      ["seen", "share of the rows"],
      ["domain", "accepted risk"],
      margin !== null && ["solid", "margin"],
      limit !== null && ["limit", limitText],
    ],
    draw,
  });
  return chart(describe, signal).node;
}
