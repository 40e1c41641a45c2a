// How the rows were collected, which decides the rule that makes independent rows of them.

import { InputError, selectField } from "../controls.js";
import { fill, h } from "../dom.js";
import { counted } from "../numbers.js";
import { SAMPLING_OPTIONS, withoutDefaults } from "../options.js";
import { columnChoice } from "./draft.js";
import { modeField } from "./mode-field.js";
import { optionFields } from "./option-fields.js";

const MODES = [
  ["independent", "Independent draws"],
  ["series", "One time series"],
  ["runs", "Independent runs"],
];
const HELP = {
  independent: "No row tells anything about another. Logged data are seldom like this.",
  series: "It must not drift, and must forget its past within the spacing that Thin sets.",
  runs: "Episodes, days or machines. Each gives one row, so the number of runs decides ε.",
};

/** What can mark the runs of a dataset, as [value, text] pairs. */
function markers({ runs, run_columns: labels, columns, files, time }) {
  if (runs !== null) return [[runs, `as read: ${runs}`]];
  return [
    ...(time ? ["day", "week"] : []).map((unit) => [unit, `the calendar’s ${unit}`]),
    ...labels.map(({ name, runs }) => [name, `${name} (${counted(runs, "run")})`]),
    ...(files.length > 1 ? [["file", `the file (${counted(files.length, "run")})`]] : []),
    ...columns.map((column) => [columnChoice(column), column.name]),
  ];
}

/** `onChange` is called whenever the rule changes. */
export function samplingField(onChange) {
  const runs = selectField("Runs", [], {
    help: "What tells one run from another. If it is not listed, name it under Reading options.",
  });
  const steps = optionFields(SAMPLING_OPTIONS);
  const detail = h("div.detail", h("div.fields", runs.node, steps.nodes));
  const field = modeField("The rows are", MODES, HELP, (mode) => mode !== "independent", detail);
  const mode = () => field.input.value;
  const marker = () =>
    mode() === "runs" && runs.input.value ? JSON.parse(runs.input.value) : null;
  let dataset = null;

  const given = () => (mode() === "independent" ? {} : { runs: marker(), ...steps.read() });

  function update() {
    runs.node.hidden = mode() !== "runs";
    onChange();
  }

  function offer(choices) {
    const chosen = runs.input.value;
    const options = choices.map(([value, text]) => [JSON.stringify(value), text]);
    fill(
      runs.input,
      h("option", { value: "" }, "Choose…"),
      options.map(([value, text]) => h("option", { value, selected: value === chosen }, text)),
    );
  }

  function set(options) {
    const label = options.runs ?? dataset?.runs ?? null;
    steps.write(options);
    const isSeries = Object.keys(steps.read()).length > 0;
    field.setMode(label !== null ? "runs" : isSeries ? "series" : "independent");
    runs.input.value = label === null ? "" : JSON.stringify(label);
    update();
  }

  field.input.addEventListener("change", () => {
    steps.byName.thin.set(mode() === "series" ? "auto" : 1);
    update();
  });
  runs.input.addEventListener("change", update);
  steps.byName.thin.input.addEventListener("input", update);
  return {
    node: field.node,
    input: field.input,
    byName: { runs, ...steps.byName },
    hasRule: () => marker() !== null || (given().thin ?? 1) !== 1,
    marker,
    set,
    forgetMarkers: () => offer([]),
    merge: (options) => set({ ...given(), ...options }),
    setDataset(next) {
      if (next === dataset) return;
      dataset = next;
      if (!dataset) return;
      offer(markers(dataset));
      if (dataset.runs !== null) set({ ...given(), runs: dataset.runs });
    },
    get() {
      if (mode() === "runs" && marker() === null)
        throw new InputError("Choose what marks the runs.", runs.input, runs);
      return withoutDefaults(given());
    },
  };
}
