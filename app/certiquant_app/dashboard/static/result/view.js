// A certificate, from its radius down to its particulars.

import { getSample } from "../api.js";
import { h } from "../dom.js";
import { callsCard } from "./calls.js";
import { cellsOf } from "./cells.js";
import { comparisonCard } from "./comparison.js";
import { downloadsCard } from "./downloads.js";
import { headline, warnings } from "./headline.js";
import { pointsCard } from "./points.js";
import { queryCard } from "./query.js";
import { recordCard } from "./record.js";
import { sizesCard } from "./sizes.js";
import { weightsCard } from "./weights.js";

export function resultView(job, signal) {
  const { result } = job;
  const cells = cellsOf(result);
  const sampleRequest = getSample(job.id, signal);
  const calls = callsCard(job, sampleRequest);
  return h(
    "div.stack",
    headline(result),
    warnings(result),
    h("div.pair.uneven", pointsCard(result, cells, sampleRequest, signal), comparisonCard(result)),
    h("div.pair.uneven", weightsCard(result, cells, signal), sizesCard(job, signal)),
    h("div.pair", queryCard(job, calls.addQuery), calls.node),
    downloadsCard(job),
    recordCard(job),
  );
}
