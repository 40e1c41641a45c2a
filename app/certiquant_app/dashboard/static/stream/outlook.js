// What is published for the periods to come.

import { button, card, factList, h, saveFile, table } from "../dom.js";
import { counted, exact, roundedUp } from "../numbers.js";
import { max } from "../vendor/d3-array.js";
import { rateText, stepText } from "./quantities.js";

const MOST_STEPS_LISTED = 500;

function spanText(outlook, length) {
  const [first, last] = [0, length - 1].map((at) => stepText(outlook, at));
  return length > 1 ? `${first} to ${last.replace("Row ", "")}` : first;
}

function whyNone({ outlook, record }) {
  const left = record.first_period - outlook.period;
  return left > 0
    ? `The stream is warming up. Limits start in ${counted(left, "period")}.`
    : "Limits return once enough periods have earned back the allowance. Until then, use a limit that is safe in any case, or the estimate, which has no promise.";
}

function limitFigure({ stream, quantity: { loss, name, sign }, figures }) {
  const upper = stream.outlook.upper[loss];
  if (upper.includes(null)) return [h("p.epsilon", "No limit"), h("p.help", whyNone(stream))];
  const widest = `the ${sign > 0 ? "highest" : "lowest"} of its ${upper.length} limits`;
  return [
    h("p.quantity", name),
    h("p.epsilon", sign > 0 ? "≤ " : "≥ ", h("span", figures.limit(max(upper)))),
    h("p.help", spanText(stream.outlook, upper.length), upper.length > 1 && `: ${widest}`),
  ];
}

const ballText = ({ epsilon, weights }) =>
  `ε = ${roundedUp(epsilon)} about ${counted(weights.length, "point")}`;

export function outlookHeadline(view) {
  const { stream, quantity } = view;
  const { outlook, record, options } = stream;
  const facts = [
    ["Accepted misses", rateText(record)],
    [
      "Period",
      typeof options.period === "number" ? counted(options.period, "step") : options.period,
    ],
    options.lead > 1 && ["Lead", counted(options.lead, "period")],
    options.size && ["Ball", outlook.ball ? ballText(outlook.ball) : "none for this period"],
  ];
  const save = () =>
    saveFile(new Blob([JSON.stringify(outlook)]), `outlook-${outlook.period}-${stream.id}.json`);
  return h(
    "section.card.headline",
    { "aria-label": "Next outlook" },
    h(
      "div.radius",
      h("h2", `Next outlook, period ${exact(outlook.period)}`),
      quantity && limitFigure(view),
    ),
    h(
      "div",
      h(
        "p.statement",
        record.statement,
        quantity?.sign < 0 && ` The loss is minus ${quantity.name}.`,
      ),
      h("div.spread", factList(facts), button("Save the outlook", save)),
    ),
  );
}

/** Every step of the open periods. */
export function outlookCard({ stream: { outlooks }, quantity: { loss }, figures }) {
  const steps = outlooks.flatMap((outlook) => outlook.upper[loss].map((_, at) => [outlook, at]));
  const rows = steps
    .slice(0, MOST_STEPS_LISTED)
    .map(([outlook, at]) =>
      h(
        "tr",
        h("th", { scope: "row" }, stepText(outlook, at)),
        h("td.number", h("strong", figures.limit(outlook.upper[loss][at]))),
        h("td.number.muted", figures.value(outlook.estimate[loss][at])),
      ),
    );
  return card(
    "Limits ahead",
    { kind: "ahead" },
    table("Limits ahead", ["Step", "#Limit", "#Estimate"], rows),
    h(
      "p.help",
      "A period’s limits are fixed before any of its rows come. The estimate is the same quantile with no promise.",
      rows.length < steps.length && ` These are the first ${rows.length} steps.`,
    ),
  );
}
