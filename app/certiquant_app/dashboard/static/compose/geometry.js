// The options that take a number for each column: the domain and the scale.

import { InputError, columnInputs, numberInput, readNumber } from "../controls.js";
import { fill, h } from "../dom.js";
import { exact } from "../numbers.js";
import { observed } from "./columns.js";
import { modeField } from "./mode-field.js";

const DOMAIN_HELP = {
  estimated:
    "A box is fitted to the training rows. ε then covers what lies inside it, and the chance of the rest is bounded.",
  declared: "A box known to hold every possible sample, from physics or a sensor’s range.",
};
const SCALE_HELP = {
  none: "Distances are in the columns’ own units. Scale them if their units differ.",
  domain: "Each column is divided by the width of its domain, so all count alike.",
  custom: "Each column is divided by your number for it.",
};

/** Inputs for each chosen column, which keep their text when the choice changes. */
function perColumn(label, kinds, extraFor) {
  const node = h("div");
  const typed = new Map();
  let names = [];
  let inputs = [];
  return {
    node,
    rows: () => inputs,
    setColumns(columns) {
      names.forEach((name, index) =>
        typed.set(
          name,
          inputs[index].map((input) => input.value),
        ),
      );
      names = columns.map((column) => column.name);
      const built = columnInputs(label, names, kinds, { extra: extraFor?.(columns) });
      inputs = built.inputs;
      names.forEach((name, index) =>
        typed.get(name)?.forEach((text, side) => (inputs[index][side].value = text)),
      );
      fill(node, built.node);
    },
    /** `sides` has, for each kind, null or a list with a number for each column. */
    write(sides) {
      typed.clear();
      inputs.forEach((row, index) =>
        row.forEach(
          (input, side) =>
            (input.value = sides[side]?.[index] === undefined ? "" : exact(sides[side][index])),
        ),
      );
    },
  };
}

export function domainField() {
  const seen = (columns) => ({
    title: "Seen",
    cells: columns.map(({ min, max }) =>
      min === undefined ? "" : `${observed(min)} to ${observed(max)}`,
    ),
  });
  const limits = perColumn("Limits", ["Lower limit", "Upper limit"], seen);
  const shared = [
    numberInput("Lower limit of all columns"),
    numberInput("Upper limit of all columns"),
  ];
  const detail = h(
    "div.detail",
    h("div.sentence", "All columns from", shared[0], "to", shared[1]),
    limits.node,
    h(
      "p.help",
      "Do not copy the range seen: limits taken from these same rows void the guarantee. If you know none, have the domain estimated.",
    ),
  );
  const choices = [
    ["estimated", "Estimate it from the samples"],
    ["declared", "Declare it"],
  ];
  const field = modeField("Domain", choices, DOMAIN_HELP, (mode) => mode === "declared", detail);
  let columns = [];

  function showShared() {
    for (const row of limits.rows())
      row.forEach((input, side) => (input.placeholder = shared[side].value));
  }
  detail.addEventListener("input", () => {
    showShared();
    field.clear();
  });

  function readRow(row, { name, min, max }) {
    const [lower, upper] = row.map((input, side) =>
      readNumber(input.value.trim() || !shared[side].value.trim() ? input : shared[side], field),
    );
    const cure = "Widen the domain to hold every value that can occur.";
    if (lower > upper)
      throw new InputError(
        `The lower limit of ${name} is above its upper limit. Swap or correct them.`,
        row[0],
        field,
      );
    if (lower > min)
      throw new InputError(
        `${name} goes down to ${exact(min)}, below its lower limit. ${cure}`,
        row[0],
        field,
      );
    if (upper < max)
      throw new InputError(
        `${name} goes up to ${exact(max)}, above its upper limit. ${cure}`,
        row[1],
        field,
      );
    return [lower, upper];
  }

  return {
    ...field,
    setColumns(chosen) {
      limits.setColumns((columns = chosen));
      showShared();
    },
    get() {
      if (field.input.value === "estimated") return null;
      const rows = limits.rows().map((row, index) => readRow(row, columns[index]));
      const side = (index) =>
        rows.every((row) => row[index] === rows[0][index])
          ? rows[0][index]
          : rows.map((row) => row[index]);
      return { lower: side(0), upper: side(1) };
    },
    set(domain) {
      const sides = [domain?.lower, domain?.upper];
      sides.forEach(
        (side, index) => (shared[index].value = typeof side === "number" ? exact(side) : ""),
      );
      limits.write(sides.map((side) => (Array.isArray(side) ? side : null)));
      showShared();
      field.setMode(domain ? "declared" : "estimated");
    },
  };
}

export function scaleField() {
  const divisors = perColumn("Divisors", ["Divisor"]);
  const choices = [
    ["none", "None"],
    ["domain", "By the domain’s widths"],
    ["custom", "By a number for each column"],
  ];
  const field = modeField(
    "Scale",
    choices,
    SCALE_HELP,
    (mode) => mode === "custom",
    h("div.detail", divisors.node),
  );
  return {
    ...field,
    setColumns: divisors.setColumns,
    get: () =>
      field.input.value === "custom"
        ? divisors.rows().map(([input]) => readNumber(input, field))
        : field.input.value,
    set(scale = "none") {
      divisors.write([Array.isArray(scale) ? scale : null]);
      field.setMode(Array.isArray(scale) ? "custom" : scale);
    },
  };
}
