// Epsilon, its statement, and the warnings that qualify it.

import { h } from "../dom.js";
import { warningBox } from "../notices.js";
import { confidence, exact, roundedUp, whole } from "../numbers.js";

export function headline(result) {
  const { domain, rows } = result;
  const isScaled = result.scale.some((divisor) => divisor !== 1);
  const facts = [
    ["Confidence", confidence(result.beta)],
    ["Points", whole(result.weights.length)],
    ["Distance", `order ${exact(result.order)}, L${result.norm === "inf" ? "∞" : result.norm}`],
    ["Certifying rows", whole(rows.certifying)],
    ["Domain", domain.source],
    domain.source === "estimated" && ["Mass outside", `≤ ${roundedUp(domain.outside_mass, 2)}`],
  ];
  return h(
    "section.card.headline",
    { "aria-label": "Certificate" },
    h(
      "div.radius",
      h("h2", "Certified radius"),
      h("p.epsilon", h("var", "ε"), " = ", h("span", roundedUp(result.epsilon))),
      h("p.help", isScaled ? "in scaled units" : "in the units of the samples", ", rounded up"),
    ),
    h(
      "div",
      h("p.statement", result.statement),
      h(
        "dl.facts",
        facts.filter(Boolean).map(([name, value]) => h("div", h("dt", name), h("dd", value))),
      ),
    ),
  );
}

export function warnings(result) {
  return (
    result.warnings.length > 0 &&
    h(
      "section.stack.tight",
      { "aria-label": "Warnings" },
      result.warnings.map((warning) => warningBox(warning)),
    )
  );
}
