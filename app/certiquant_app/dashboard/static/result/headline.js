// Epsilon, its statement, and the warnings that qualify it.

import { cureText } from "../cures.js";
import { button, factList, h } from "../dom.js";
import { doubtsOf, isInDoubt, streamOffer, warningBox } from "../notices.js";
import { confidence, exact, roundedUp, whole } from "../numbers.js";
import { hasWindows } from "../windows.js";
import { hasEmptyRemainder } from "./cells.js";

export function headline(result) {
  const { domain, rows, sampling } = result;
  const isDoubted = isInDoubt(result);
  const isScaled = result.scale.some((divisor) => divisor !== 1);
  const facts = [
    ["Confidence", isDoubted ? "in doubt" : confidence(result.beta)],
    [
      "Points",
      `${whole(result.weights.length)}${hasEmptyRemainder(result) ? ", the last of weight 0" : ""}`,
    ],
    ["Distance", `order ${exact(result.order)}, L${result.norm === "inf" ? "∞" : result.norm}`],
    ["Certifying rows", whole(rows.certifying)],
    sampling?.runs && ["Runs", whole(sampling.runs)],
    hasWindows(result) && ["Window", `${whole(sampling.window)} steps`],
    (sampling?.thin > 1 || sampling?.estimated) && [
      "Thin",
      `${whole(sampling.thin)}${sampling.estimated ? ", estimated" : ""}`,
    ],
    ["Domain", domain.source],
    domain.source === "estimated" && ["Mass outside", `≤ ${roundedUp(domain.outside_mass, 2)}`],
  ];
  return h(
    "section.card.headline",
    { "aria-label": "Certificate", "data-doubted": isDoubted },
    h(
      "div.radius",
      h("h2", isDoubted ? "Radius, in doubt" : "Certified radius"),
      h("p.epsilon", h("var", "ε"), " = ", h("span", roundedUp(result.epsilon))),
      h("p.help", isScaled ? "in scaled units" : "in the units of the samples", ", rounded up"),
    ),
    h("div", h("p.statement", result.statement), factList(facts)),
  );
}

const withCure =
  ({ onCure, onStream }) =>
  (warning) =>
    warningBox(
      warning,
      warning.cure && onCure && button(cureText(warning.cure), () => onCure(warning.cure)),
      streamOffer(warning, onStream),
    );

/** The warnings that may void the guarantee. They stand above it. */
export function doubts(result, ways) {
  const boxes = doubtsOf(result).map(withCure(ways));
  return (
    boxes.length > 0 &&
    h("section.doubts", { "aria-label": "Doubts" }, h("h2", "This guarantee may not hold"), boxes)
  );
}

export function warnings(result, ways) {
  const others = result.warnings.filter((warning) => !warning.may_void);
  return (
    others.length > 0 &&
    h("section.stack.tight", { "aria-label": "Warnings" }, others.map(withCure(ways)))
  );
}
