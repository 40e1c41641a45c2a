// The list of streams.

import { h } from "../dom.js";
import { moment, whole } from "../numbers.js";
import { isBackfilling } from "../stream/page.js";
import { labelTags } from "./jobs.js";
import { listPage } from "./page.js";

export function streamsPage(query, signal) {
  const list = {
    kind: "streams",
    title: "Streams",
    intro: h(
      "p.muted",
      "Limits for logs that drift. ",
      h("a", { href: "#/streams/new" }, "Start a stream"),
      ".",
    ),
    titles: ["Stream", "#Rows", "#Closed periods", "#Changed"],
    row,
    isBusy: isBackfilling,
    empty: "No streams yet.",
  };
  return listPage(list, query, signal);
}

function row(stream) {
  const { id, name, losses, rows, closed, backfill } = stream;
  return h(
    "tr",
    h(
      "th",
      { scope: "row" },
      h("a", { href: `#/streams/${id}` }, name ?? "Unnamed stream"),
      " ",
      h("code.muted", id.slice(0, 8)),
      labelTags(stream),
      backfill && h("span.tag", isBackfilling(stream) ? "appending" : "last append failed"),
      h("p.help", losses.join(" · ")),
    ),
    h("td.number", whole(rows)),
    h("td.number", whole(closed)),
    h("td.number.muted", moment(stream.updated_at)),
  );
}
