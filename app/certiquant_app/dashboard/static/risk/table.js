// Every limit on one quantity, from the rows and from the ball.

import { h, table } from "../dom.js";
import { confidence, percent } from "../numbers.js";
import { chanceFigures, limitEvent, valueFigures } from "./figures.js";

function span({ lower, upper }) {
  if (lower !== null && upper !== null) return `${lower} to ${upper}`;
  if (lower === null && upper === null) return "no limits";
  return lower === null ? `at most ${upper}` : `at least ${lower}`;
}

export function limitsTable({ domain }, question, reply, ball) {
  const values = (limits) => valueFigures(limits, question, reply);
  const tail = percent(question.risk);
  const mark = domain.source === "estimated" ? " *" : "";
  const title = reply.doubted ? "#Limits, in doubt" : "#Certified";
  const isEdge = (limits) => limits.upper_at_edge && limits.upper !== null;

  function row(name, figures, limits, ofBall) {
    return h(
      "tr",
      h("th", { scope: "row" }, name),
      h("td.number", figures(limits).nominal),
      h(
        "td.number",
        h("strong", span(figures(limits))),
        isEdge(limits) &&
          h("p.help", `${question.sign > 0 ? "upper" : "lower"} limit: only the domain’s edge`),
      ),
      h("td.number.muted", ofBall ? span(figures(ofBall)) : "–"),
    );
  }

  const rows = [
    question.limit !== null &&
      row(`P(${limitEvent(question)})`, chanceFigures, reply.probabilities[0], ball?.probability),
    row(`Edge of the worst ${tail} (quantile)`, values, reply.quantiles[0]),
    row(`Mean of the worst ${tail} (CVaR)${mark}`, values, reply.cvars[0]),
    row(`Mean${mark}`, values, reply.mean, ball?.mean),
  ];
  return h(
    "div.stack.tight.stacked",
    table("Limits", ["Measure", "#In the rows", title, "#From the ball"], rows),
    h(
      "p.help",
      "The ball’s limits cover every distribution within ε of the points, and need no rows. ",
      !reply.doubted &&
        `Each column of limits has its own chance β of being wrong. To take the tighter of the two, count on a confidence of ${confidence(Math.min(0.99, 2 * reply.beta))}. `,
      mark &&
        "* As the domain is estimated, these are of the quantity clipped to its range there, and the ball’s mean is conditioned on that domain.",
    ),
  );
}
