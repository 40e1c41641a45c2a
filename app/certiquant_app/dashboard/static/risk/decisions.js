// The two answers to act on: the margin for the accepted risk, and the chance of passing the limit.

import { h } from "../dom.js";
import { confidence, percent, whole } from "../numbers.js";
import { chanceFigures, lacksRows, limitEvent, valueFigures } from "./figures.js";

export function decisions(question, reply) {
  return h(
    "div.decisions",
    { role: "status", "data-doubted": reply.doubted },
    question.limit !== null && chance(question, reply),
    margin(question, reply),
    question.limit === null && h("p.help", "Give a limit to see the chance of passing it."),
    reply.doubted
      ? h(
          "p.doubt",
          "In doubt: these limits need independent rows, and a warning above questions that.",
        )
      : h("p.help", `With confidence ${confidence(reply.beta)}, from ${whole(reply.rows)} rows.`),
  );
}

const decision = (title, figure, ...more) =>
  h("div.decision", h("h3", title), h("p.figure", figure), more);

function margin(question, reply) {
  const { name, sign, risk } = question;
  const [quantile] = reply.quantiles;
  const { lower, upper } = valueFigures(quantile, question, reply);
  const [edge, relation, side] = sign > 0 ? [upper, "≤", "above"] : [lower, "≥", "below"];
  const title = `Margin for a risk of ${percent(risk)}`;
  if (edge === null || lacksRows(quantile)) {
    const need = quantile.rows_needed ? `about ${whole(quantile.rows_needed)}` : "more";
    const advice = `It takes ${need} independent rows, and there are ${whole(reply.rows)}. Accept more risk, or collect more.`;
    return decision(
      title,
      "Too few rows",
      h("p", advice),
      edge !== null &&
        h("p.help", `Only the domain that you declared limits it: ${name} ${relation} ${edge}.`),
    );
  }
  return decision(
    title,
    [`${name} ${relation} `, h("strong", edge)],
    h("p", `At most ${percent(risk)} of all draws lie ${side} this.`),
  );
}

function chance(question, reply) {
  const [limits] = reply.probabilities;
  const { lower, upper } = chanceFigures(limits);
  const accepted = `the accepted ${percent(question.risk)}`;
  const [verdict, text] =
    limits.upper <= question.risk || (reply.quantiles[0].upper ?? Infinity) < question.threshold
      ? ["within", `Within ${accepted}.`]
      : limits.lower > question.risk
        ? ["above", `Above ${accepted}: it is at least ${lower}.`]
        : ["open", `Too close to ${accepted} for these rows to tell.`];
  return decision(
    `Chance that ${limitEvent(question)}`,
    ["at most ", h("strong", upper)],
    h("p.verdict", { "data-verdict": verdict }, text),
  );
}
