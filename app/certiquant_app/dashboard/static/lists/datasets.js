// The list of datasets: the rows that the service holds.

import { deleteDataset } from "../api.js";
import { useDataset } from "../compose/page.js";
import { button, h } from "../dom.js";
import { counted, moment } from "../numbers.js";
import { listPage } from "./page.js";

export function datasetsPage(query, signal) {
  const list = {
    kind: "datasets",
    title: "Datasets",
    intro: h(
      "p.muted",
      "The rows that were uploaded. Jobs read them, and so does each question about risk.",
    ),
    titles: ["Dataset", "#Uploaded", "#Kept until", "#Actions"],
    row,
    empty: "The service holds no datasets.",
  };
  return listPage(list, query, signal);
}

function row(dataset, act) {
  const name = dataset.name ?? "Unnamed samples";
  async function remove() {
    const question = `Delete the rows of “${name}”? Certificates made from them stay, but can no longer answer questions about risk. This cannot be undone.`;
    if (confirm(question)) await deleteDataset(dataset.id);
  }
  return h(
    "tr",
    h(
      "th",
      { scope: "row" },
      name,
      " ",
      h("code.muted", dataset.id.slice(0, 8)),
      h("p.help", counted(dataset.rows, "row")),
    ),
    h("td.number.muted", moment(dataset.created_at)),
    h("td.number.muted", moment(dataset.expires_at)),
    h(
      "td.number",
      h(
        "span.actions",
        h("a", { href: `#/jobs?dataset_id=${dataset.id}` }, "Its jobs"),
        button("Use", () => act(() => useDataset(dataset.id)), "small"),
        button("Delete", () => act(remove), "small"),
      ),
    ),
  );
}
