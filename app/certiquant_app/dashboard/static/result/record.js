// The particulars of a run.

import { card, h, lazyDetails, table } from "../dom.js";
import { exact, moment, nearest, roundedDown, roundedUp, whole } from "../numbers.js";
import { digitsFor } from "./cells.js";

export function recordCard(job, { samples }) {
  const { result } = job;
  const rows = Object.entries(result.rows).filter(([, count]) => count > 0);
  const facts = [
    ["ε, unrounded", exact(result.epsilon)],
    ["Seed", String(result.seed)],
    ["Rows", rows.map(([role, count]) => `${whole(count)} ${role}`).join(", ")],
    job.dataset_id && ["Dataset", samples ? h("code", samples.id) : "deleted or expired"],
    ["Kept until", moment(job.expires_at)],
    ["Link", h("a", { href: `#/jobs/${job.id}` }, location.href)],
    ["Version", result.version],
    ["Input SHA-256", h("code", result.input_sha256)],
  ];
  return card(
    "Record",
    {},
    h(
      "dl.record",
      facts.filter(Boolean).map(([name, value]) => [h("dt", name), h("dd", value)]),
    ),
    lazyDetails("Domain and scale", () => domainTable(result)),
  );
}

function domainTable(result) {
  const { lower, upper, source } = result.domain;
  const rows = result.columns.map((name, column) => {
    const digits = Math.min(15, digitsFor(result, column) + 2);
    const limits =
      source === "declared"
        ? [exact(lower[column]), exact(upper[column])]
        : [roundedDown(lower[column], digits), roundedUp(upper[column], digits)];
    const values = [...limits, nearest(result.scale[column], 6)];
    return h(
      "tr",
      h("th", { scope: "row" }, name),
      values.map((value) => h("td.number", value)),
    );
  });
  return table("Domain and scale", ["Column", "#Lower", "#Upper", "#Scale"], rows);
}
