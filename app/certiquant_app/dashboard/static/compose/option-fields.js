// A group of inputs for options that are described in options.js.

import { checkbox, selectField, textField } from "../controls.js";
import { exact } from "../numbers.js";
import { fromText } from "../options.js";

export function optionFields(options) {
  const entries = Object.entries(options).map(([name, option]) => [name, optionField(option)]);
  return {
    byName: Object.fromEntries(entries),
    nodes: entries.map(([, field]) => field.node),
    read: () =>
      Object.fromEntries(
        entries
          .map(([name, field]) => [name, field.get()])
          .filter(([name, value]) => value !== options[name].default),
      ),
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

function toText(value) {
  if (typeof value === "number") return exact(value);
  return typeof value === "string" && fromText(value) === value ? value : JSON.stringify(value);
}
