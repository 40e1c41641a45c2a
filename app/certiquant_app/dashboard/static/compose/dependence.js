// The warning that rows depend on each other, with the evidence and the cure.

import { chart } from "../charts/chart.js";
import { button, fill, h, svg } from "../dom.js";
import { cureText, warningBox } from "../notices.js";
import { counted, nearest, whole } from "../numbers.js";
import { min, range } from "../vendor/d3-array.js";

export const DEPENDENCE = "serial_dependence";
const SERIES = {
  values: (name) => name,
  ranks: (name) => `the ranks of ${name}`,
  sizes: (name) => `|${name} − median|`,
};

/** `settings` is the form that takes the cure. */
export function dependenceView(draft, settings) {
  const node = h("div");
  const cures = h("div.actions");
  let shown = null;
  let warning;
  let drawing = new AbortController();

  function showCures() {
    if (!warning) return;
    const { cure } = warning;
    fill(
      cures,
      settings.hasRule()
        ? h("p", "A rule is set under “The rows are”. The job tests the rows that it keeps.")
        : [
            cure && button(cureText(cure), () => settings.takeCure(cure), "primary"),
            button("Say how the rows were collected", () => settings.takeCure({})),
          ],
    );
  }

  function render() {
    const dataset = draft.problem ? null : draft.dataset;
    node.inert = Boolean(draft.upload);
    if (dataset === shown) return;
    shown = dataset;
    drawing.abort();
    drawing = new AbortController();
    warning = dataset?.warnings.find(({ code }) => code === DEPENDENCE);
    const plot = warning && dataset.dependence && correlogram(dataset.dependence, drawing.signal);
    fill(node, warning && warningBox(warning, h("div.stack.tight.evidence", plot, cures)));
    showCures();
  }

  draft.addEventListener("change", render);
  settings.events.addEventListener("rule", showCures);
  return node;
}

function correlogram({ column, series, lags, correlations, limits }, signal) {
  const subject = SERIES[series](column);
  const longest = lags.at(-1);

  function draw(x, y) {
    const line = (values) => values.map((value, index) => `${x(lags[index])},${y(value)}`);
    const chance = [...line(limits), ...line(limits.map((limit) => -limit)).reverse()];
    const marks = lags.map((lag, index) => ({
      x: x(lag),
      y: y(correlations[index]),
      r: 1,
      text: () => `${counted(lag, "row")} apart: ${nearest(correlations[index], 2)}`,
    }));
    const nodes = [
      svg("polygon.bin", { points: chance.join(" ") }),
      svg("polyline.curve", { points: line(correlations).join(" ") }),
    ];
    return { marks, nodes };
  }

  const describe = () => ({
    label: `The correlation of ${subject} with itself, up to ${whole(longest)} rows apart.`,
    x: {
      min: 1,
      max: Math.max(2, longest),
      isLog: true,
      ticks: range(Math.floor(Math.log10(longest)) + 1).map((power) => 10 ** power),
      title: "Rows apart (log scale)",
    },
    y: {
      min: 1.1 * min([...correlations, ...limits.map((limit) => -limit)]),
      max: Math.max(...correlations, ...limits) * 1.1,
      title: `Correlation of ${subject}`,
    },
    height: () => 200,
    legend: [
      ["line", "these rows"],
      ["bin", "within chance"],
    ],
    draw,
  });
  return chart(describe, signal).node;
}
