// The columns that were found, with their ranges, to choose among.

import { button, fill, h, table } from "../dom.js";
import { exact, nearest } from "../numbers.js";

/** A value from the data, shortened only if it is long. */
export const observed = (value) => (exact(value).length > 12 ? nearest(value, 8) : exact(value));

export function columnsView(draft) {
  const node = h("div.columns");
  const none = h("p.field-error", { role: "alert" });
  let shown = null;
  let boxes = new Map();

  function choose() {
    draft.choose([...boxes].filter(([, box]) => box.checked).map(([column]) => column));
  }

  function setAll(checked) {
    for (const box of boxes.values()) box.checked = checked && !box.disabled;
    choose();
  }

  const all = h(
    "div.actions",
    button("All", () => setAll(true), "small"),
    button("None", () => setAll(false), "small"),
  );
  const content = h("div");

  function row(column) {
    const isUsable = !column.reason || (column.reason === "not chosen" && draft.files.length > 0);
    const box = h("input", {
      type: "checkbox",
      value: column.position,
      disabled: !isUsable,
      onchange: choose,
    });
    boxes.set(column, box);
    const range = column.reason
      ? h(
          "td.number.muted",
          { colspan: 2 },
          column.reason === "not chosen" ? "not read" : `left out: ${column.reason}`,
        )
      : [h("td.number", observed(column.min)), h("td.number", observed(column.max))];
    return h("tr", h("th", { scope: "row" }, h("label.check", box, h("span", column.name))), range);
  }

  function build(dataset) {
    const focused = content.contains(document.activeElement) && document.activeElement.value;
    const columns = [...dataset.columns, ...dataset.left_out].sort(
      (a, b) => a.position - b.position,
    );
    const scrolled = content.firstChild?.scrollTop ?? 0;
    boxes = new Map();
    fill(content, table("Columns found", ["Column", "#Least", "#Greatest"], columns.map(row)));
    content.firstChild.scrollTop = scrolled;
    [...boxes.values()].find((box) => box.value === focused)?.focus();
    all.hidden = columns.length < 4;
  }

  function render() {
    node.hidden = !draft.dataset;
    if (!draft.dataset) return fill(content, (shown = null));
    if (shown !== draft.dataset) build((shown = draft.dataset));
    for (const [column, box] of boxes) box.checked = draft.chosen.includes(column);
    fill(none, !draft.chosen.length && "Choose at least one column.");
  }

  const advice = h(
    "p.help",
    "Choose the columns to use.",
    h("span.for-certificate", " Fewer tend to give a smaller ε."),
  );
  draft.addEventListener("change", render);
  render();
  return fill(node, h("div.spread", advice, all), content, none);
}
