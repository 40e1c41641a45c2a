// The list of streams.

import { settingText } from "../cures.js";
import { h } from "../dom.js";
import { moment, whole } from "../numbers.js";
import { STREAM_OPTIONS } from "../options.js";
import { isBackfilling } from "../stream/page.js";
import { rateText } from "../stream/quantities.js";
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

/** What tells a stream from others on the same file. */
function particulars({ losses, options }) {
  const settings = Object.entries(STREAM_OPTIONS)
    .filter(([name, option]) => options[name] !== option.default)
    .map(([name]) => settingText(name, options[name]));
  return [...losses, `Accepted misses: ${rateText(options)}`, ...settings].join(" · ");
}

function row(stream) {
  const { id, name, rows, closed, backfill } = stream;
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
      h("p.help", particulars(stream)),
    ),
    h("td.number", whole(rows)),
    h("td.number", whole(closed)),
    h("td.number.muted", moment(stream.updated_at)),
  );
}
