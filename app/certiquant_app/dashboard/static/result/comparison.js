// Epsilon beside the other bounds and the yardsticks, as bars on one scale from zero.

import { card, h, svg } from "../dom.js";
import { nearest, roundedUp } from "../numbers.js";

const METHODS = {
  holdout: ["Holdout bound", "From the distances of held-out rows to the points."],
  band: ["Band bound", "From a confidence band on the column’s quantiles."],
  milp: ["MILP bound", "The worst case over the cells’ intervals."],
  lp: ["LP bound", "A linear relaxation of the MILP."],
  relaxation: ["Relaxation bound", "A quick relaxation of the MILP."],
};
const STATUSES = {
  optimal: "Solved.",
  time_limit: "Time ran out, which only loosens it.",
  stalled: "The solver stopped early, which only loosens it.",
  cannot_win: "Not refined, as it could not win.",
};

export function comparisonCard(result) {
  const { fournier, trivial, quantization_error: floor } = result.comparison;
  // Over cells that cover the domain, the MILP's worst case is only the trivial radius.
  const isCovering = result.cells === "covering";
  const { milp, ...others } = result.bounds;
  const ran = isCovering && result.method !== "milp" ? others : result.bounds;
  const bounds = Object.entries(ran).map(([method, { epsilon, status }]) => {
    const [name, meaning] = METHODS[method] ?? [method, ""];
    return {
      name,
      value: epsilon,
      kind: method === result.method ? "ours" : "bound",
      note: `${meaning} ${STATUSES[status] ?? ""}`,
    };
  });
  const noMilp = isCovering
    ? "It needs the paper’s cells, which Inflation gives."
    : result.intervals
      ? "Not run by this method."
      : "It needs cells, which a candidate lacks.";
  const bars = [
    {
      name: "Quantization error",
      value: floor,
      kind: "estimate",
      note: "An estimate, not a bound: about the least ε that these points could have.",
    },
    ...bounds.sort((a, b) => a.value - b.value),
    ...(ran.milp ? [] : [{ name: METHODS.milp[0], value: null, note: noMilp }]),
    {
      name: "Fournier baseline",
      value: fournier,
      kind: "yardstick",
      note:
        fournier === null
          ? "Not known for these options."
          : "The a-priori radius around all the certifying rows, not around these points.",
    },
    {
      name: "Trivial radius",
      value: trivial,
      kind: "yardstick",
      note: "Holds for any distribution on the domain.",
    },
  ];
  const longest = Math.max(...bars.map((bar) => bar.value ?? 0)) || 1;
  return card(
    "How tight is it?",
    {},
    h(
      "ul.bars",
      bars.map((bar) => row(bar, longest)),
    ),
  );
}

function row({ name, value, kind, note }, longest) {
  const text =
    value === null ? "–" : kind === "estimate" ? `≈ ${nearest(value, 3)}` : roundedUp(value);
  return h(
    "li",
    h(
      "p.spread",
      h("span.name", name, kind === "ours" && h("span.tag", "gives ε")),
      h("span.figure", text),
    ),
    value !== null &&
      svg(
        "svg",
        { "aria-hidden": "true" },
        svg("rect.track", { width: "100%", height: "100%" }),
        svg(`rect.${kind}`, { width: `${(100 * value) / longest}%`, y: 0.5, height: 9 }),
      ),
    h("p.help", note),
  );
}
