// A group of inputs for options that are described in options.js.

import { checkbox, selectField, textField } from "../controls.js";
import { exact, parseNumber } from "../numbers.js";
import { withoutDefaults } from "../options.js";

export function optionFields(options) {
  const entries = Object.entries(options).map(([name, option]) => [name, optionField(option)]);
  return {
    byName: Object.fromEntries(entries),
    nodes: entries.map(([, field]) => field.node),
    read: () =>
      withoutDefaults(Object.fromEntries(entries.map(([name, field]) => [name, field.get()]))),
    write: (values) =>
      entries.forEach(([name, field]) => field.set(values[name] ?? options[name].default)),
    clearErrors: () => entries.forEach(([, field]) => field.clear()),
  };
}

function optionField({ label, choices, default: fallback, placeholder, help, rows }) {
  if (choices) {
    const field = selectField(
      label,
      choices.map(([value, text]) => [JSON.stringify(value), text]),
      { help },
    );
    const set = (value) => (field.input.value = JSON.stringify(value));
    return {
      ...field,
      set,
      get: () => (field.input.value ? JSON.parse(field.input.value) : fallback),
    };
  }
  if (typeof fallback === "boolean") {
    const field = checkbox(label, { help });
    return {
      ...field,
      get: () => field.input.checked,
      set: (value) => (field.input.checked = value),
    };
  }
  const field = textField(label, { help, rows, placeholder: placeholder ?? toText(fallback) });
  return {
    ...field,
    get: () => (field.input.value.trim() ? fromText(field.input.value.trim()) : fallback),
    set: (value) => (field.input.value = value === fallback ? "" : toText(value)),
  };
}

/** A number, JSON, or else the text itself. The service judges whether it fits the option. */
export function fromText(text) {
  if (!Number.isNaN(parseNumber(text))) return parseNumber(text);
  try {
    const value = JSON.parse(text);
    return typeof value === "number" ? text : value;
  } catch {
    return text;
  }
}

function toText(value) {
  if (typeof value === "number") return exact(value);
  return typeof value === "string" && fromText(value) === value ? value : JSON.stringify(value);
}
