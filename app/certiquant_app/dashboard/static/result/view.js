// A certificate, from its radius down to its particulars.

import { getSample } from "../api.js";
import { h } from "../dom.js";
import { riskCard } from "../risk/card.js";
import { callsCard } from "./calls.js";
import { cellsOf } from "./cells.js";
import { checkCard } from "./check.js";
import { comparisonCard } from "./comparison.js";
import { downloadsCard } from "./downloads.js";
import { doubts, headline, warnings } from "./headline.js";
import { pointsCard } from "./points.js";
import { queryCard } from "./query.js";
import { recordCard } from "./record.js";
import { scenariosCard } from "./scenarios.js";
import { sizesCard } from "./sizes.js";
import { weightsCard } from "./weights.js";

/**
 * `stored` is from `storedRows`. Of the `ways` on, `onCure` takes options to the form, or is false
 * if the job cannot be reopened, and `onStream` takes the rows to a new stream.
 */
export function resultView(job, stored, ways, signal) {
  const { result } = job;
  const cells = cellsOf(result);
  const calls = callsCard(job, stored);
  return h(
    "div.stack",
    doubts(result, ways),
    headline(result),
    warnings(result, ways),
    riskCard(job, (risk, isNegated) => calls.ask({ risk, isNegated }), signal),
    h(
      "div.pair.uneven",
      pointsCard(result, cells, getSample(job.id, signal), signal),
      comparisonCard(result),
    ),
    h("div.pair.uneven", weightsCard(result, cells, signal), sizesCard(job, signal)),
    h(
      "div.pair",
      queryCard(job, (query) => calls.ask({ query })),
      checkCard(job, stored, (check) => calls.ask({ check }), signal),
    ),
    scenariosCard(job, signal),
    calls.node,
    downloadsCard(job, ways.onCure),
    recordCard(job, stored),
  );
}
