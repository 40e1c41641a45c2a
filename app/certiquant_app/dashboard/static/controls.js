// Labelled inputs, each with a line of help and a place for its own error.

import { fill, h, table, uniqueId } from "./dom.js";
import { exact, parseNumber } from "./numbers.js";

/** A fault in what was typed, found before anything was sent. */
export class InputError extends Error {
  constructor(message, input, place) {
    super(message);
    this.show = () => {
      place.fail(message, input);
      reveal(input);
    };
  }
}

/** Focuses an element, first opening whatever it is folded into. */
export function reveal(element) {
  const details = element.closest("details");
  if (details) details.open = true;
  element.focus();
}

/** Where errors about some inputs appear, until one of them is edited. */
export function errorPlace(defaultInput = null) {
  const node = h("p.field-error", { id: uniqueId(), role: "alert" });
  let marked = null;
  function clear() {
    fill(node);
    marked?.removeAttribute("aria-invalid");
    marked?.removeAttribute("aria-errormessage");
  }
  function fail(message, input = defaultInput) {
    clear();
    fill(node, message);
    marked = input;
    input?.setAttribute("aria-invalid", "true");
    input?.setAttribute("aria-errormessage", node.id);
    input?.addEventListener("input", clear, { once: true });
  }
  return { node, fail, clear };
}

function field(label, input, help) {
  const error = errorPlace(input);
  const hint = h("p.help", { id: uniqueId() }, help);
  input.id = uniqueId();
  input.setAttribute("aria-describedby", hint.id);
  const caption = h("label", { for: input.id }, label);
  const node =
    input.type === "checkbox"
      ? h("div.field", h("div.check", input, caption), hint, error.node)
      : h("div.field", caption, input, hint, error.node);
  return { node, input, hint, fail: error.fail, clear: error.clear };
}

const TYPED = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };

export function textField(label, { help, placeholder, type = "text", rows } = {}) {
  const attributes = { ...TYPED, placeholder };
  return field(
    label,
    rows ? h("textarea", { ...attributes, rows }) : h("input", { ...attributes, type }),
    help,
  );
}

/** Lets a text field complete what is typed from some texts. */
export function suggest({ node, input }, texts) {
  const list = node.querySelector("datalist") ?? h("datalist", { id: uniqueId() });
  input.setAttribute("list", list.id);
  node.append(
    fill(
      list,
      texts.map((value) => h("option", { value })),
    ),
  );
}

/** `choices` are [value, text] pairs. */
export function selectField(label, choices, { help } = {}) {
  return field(
    label,
    h(
      "select",
      choices.map(([value, text]) => h("option", { value }, text)),
    ),
    help,
  );
}

export const checkbox = (label, { help } = {}) =>
  field(label, h("input", { type: "checkbox" }), help);

export function numberInput(label, placeholder = null) {
  return h("input.number", { ...TYPED, type: "text", "aria-label": label, placeholder });
}

/** The number in an input. An empty one gives `blank`, or is a fault if that is not given. */
export function readNumber(input, place, blank) {
  if (!input.value.trim() && blank !== undefined) return blank;
  const value = parseNumber(input.value);
  if (!Number.isNaN(value)) return value;
  const label = input.ariaLabel ?? input.labels[0].textContent;
  throw new InputError(`${label} needs a number, such as 0.5, -20 or 1e3.`, input, place);
}

/** A table of inputs, a row for each column. `kinds` are their titles, such as "Lower limit". */
export function columnInputs(label, names, kinds, { placeholder, extra } = {}) {
  const inputs = names.map((name) =>
    kinds.map((kind) => numberInput(`${kind} of ${name}`, placeholder)),
  );
  const rows = names.map((name, index) =>
    h(
      "tr",
      h("th", { scope: "row" }, name),
      inputs[index].map((input) => h("td", input)),
      extra && h("td.number.muted", extra.cells[index]),
    ),
  );
  const titles = ["Column", ...kinds, ...(extra ? [`#${extra.title}`] : [])];
  return { node: h("div.column-inputs", table(label, titles, rows)), inputs };
}

/** Inputs for a weighted sum of columns. `read()` gives its coefficients, and its name in words. */
export function sumInputs(label, names, kind, error) {
  const { node, inputs } = columnInputs(label, names, [kind], { placeholder: "0" });
  function read() {
    const coefficients = inputs.map(([input]) => readNumber(input, error, 0));
    if (!coefficients.some(Boolean))
      throw new InputError(
        `Give at least one column a ${kind.toLowerCase()}.`,
        inputs[0][0],
        error,
      );
    const terms = coefficients.map((value, index) => value && `${exact(value)} × ${names[index]}`);
    return { coefficients, name: terms.filter(Boolean).join(" + ") };
  }
  return { node, read, isEmpty: () => inputs.every(([input]) => !input.value.trim()) };
}
