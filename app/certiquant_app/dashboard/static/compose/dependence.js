// The warning that rows depend on each other, with the evidence and the cure.

import { chart } from "../charts/chart.js";
import { cureText } from "../cures.js";
import { button, fill, h, svg } from "../dom.js";
import { DEPENDENCE, streamOffer, warningBox } from "../notices.js";
import { counted, nearest, whole } from "../numbers.js";
import { min, range } from "../vendor/d3-array.js";

const FOLDED = "The rows look dependent, and a rule is set for that";
const RULE_SET = "A rule is set under “The rows are”. The job tests the rows that it keeps.";
const OUTDATED = "This is about all the columns that were read. The job tests those you chose.";
const SERIES = {
  values: (name) => name,
  ranks: (name) => `the ranks of ${name}`,
  sizes: (name) => `|${name} − median|`,
};

/** `settings` is the form that takes the cure, and `onStream` leads to that of a stream. */
export function dependenceView(draft, settings, onStream) {
  const node = h("div");
  const cures = h("div.actions");
  let shown = null;
  let warning, box;
  let drawing = new AbortController();

  function render() {
    const dataset = draft.problem ? null : draft.dataset;
    if (dataset !== shown) build((shown = dataset));
    node.inert = Boolean(draft.upload);
    if (!warning) return fill(node);
    const { cure } = warning;
    const hasRule = settings.hasRule();
    fill(
      cures,
      !hasRule && cure && button(cureText(cure), () => settings.takeCure(cure), "primary"),
      streamOffer(warning, onStream),
      !hasRule && button("Say how the rows were collected", () => settings.takeCure({})),
      !draft.upload && draft.isOutdated(warning) && h("p", OUTDATED),
      hasRule && h("p", RULE_SET),
    );
    // Without a known cure, a rule may well not help, and so the warning stays in view.
    fill(node, hasRule && cure ? h("details", h("summary", FOLDED), box) : box);
  }

  function build(dataset) {
    drawing.abort();
    drawing = new AbortController();
    warning = dataset?.warnings.find(({ code }) => code === DEPENDENCE);
    const plot = warning && dataset.dependence && correlogram(dataset.dependence, drawing.signal);
    box = warning && warningBox(warning, h("div.stack.tight.evidence", plot, cures));
  }

  draft.addEventListener("change", render);
  settings.events.addEventListener("rule", render);
  return node;
}

function correlogram({ column, series, lags, correlations, limits: unbounded }, signal) {
  const limits = unbounded.map((limit) => Math.min(limit, 1));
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
      min: Math.max(-1, 1.1 * min([...correlations, ...limits.map((limit) => -limit)])),
      max: Math.min(1, 1.1 * Math.max(...correlations, ...limits)),
      title: `Correlation of ${subject}`,
    },
    height: () => 200,
    legend: [
      ["line", "these rows"],
      ["bin", "too weak to tell from chance"],
    ],
    draw,
  });
  return chart(describe, signal).node;
}
