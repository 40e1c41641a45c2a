// The options of a new stream, and the button that starts it on the chosen rows.

import { Problem, appendRows, createStream, deleteStream } from "../api.js";
import { optionFields } from "../compose/option-fields.js";
import { InputError, errorPlace, reveal, selectField, sumInputs, textField } from "../controls.js";
import { inFormWords } from "../cures.js";
import { fill, h } from "../dom.js";
import { errorBox } from "../notices.js";
import { STREAM_OPTIONS, TIME_OPTIONS, only } from "../options.js";
import { readRisk, sideField } from "../risk/form.js";
import { columnLosses } from "./quantities.js";

const [EACH, SUM] = ["each", "sum"];
// Kept with the stream, these would cut every later file too.
const CUTS = ["first_line", "last_line"];
const RISK_RANGE = "A stream takes a percentage from 0.0001 to 99.9.";

export function streamForm(draft, reading) {
  const quantity = selectField("Quantity", [], {
    help: "A forecast’s error is a sum, such as 1 × load + -1 × forecast.",
  });
  const side = sideField();
  const risk = textField("Accepted misses, in %", {
    placeholder: "5",
    help: "The share of rows that may pass their limit.",
  });
  const { period, ...others } = STREAM_OPTIONS;
  const [main, further] = [optionFields({ period }), optionFields(others)];
  const fields = { ...main.byName, ...further.byName, level: risk, losses: quantity };
  const name = textField("Name", { placeholder: "the file’s", help: "To find it in the list." });
  const error = errorPlace();
  const sum = h("div.wide.detail");
  const steps = h("p.help");
  const trouble = h("div", { tabindex: -1 });
  const submit = h("button.button.primary.large", "Start the stream");
  const state = h("p.help", { role: "status" });
  const node = h(
    "form.stack",
    { onsubmit },
    h("div.fields", quantity.node, side.node, sum, risk.node, main.nodes, name.node),
    error.node,
    steps,
    h("details", h("summary", "More options"), h("div.fields", further.nodes)),
    trouble,
    h("div.actions", submit, state),
  );
  let names = [];
  let weights = null;
  let isStarting = false;

  function readLosses() {
    const choice = quantity.input.value;
    if (choice === SUM) {
      const { name, coefficients } = weights.read();
      const slope = names.map((column, at) => [column, coefficients[at]]);
      return { [name]: { slopes: Object.fromEntries(slope.filter(([, weight]) => weight)) } };
    }
    const columns = choice === EACH ? names : [JSON.parse(choice)];
    return columnLosses(columns, Number(side.input.value));
  }

  function read() {
    const { time, name: fileName } = draft.dataset;
    return {
      ...only(draft.reading, (name) => !CUTS.includes(name)),
      ...(time?.step && { step: time.step }),
      losses: readLosses(),
      level: readRisk(risk.input, risk).level,
      ...main.read(),
      ...further.read(),
      name: name.input.value.trim() || fileName,
    };
  }

  async function start() {
    const { id } = await createStream(read());
    // A dataset holds only the rows that are complete in every column, and the files hold all.
    const source = draft.files.length
      ? only(draft.reading, (name) => CUTS.includes(name))
      : { dataset_id: draft.dataset.id };
    try {
      await appendRows(id, draft.files, source);
    } catch (problem) {
      await deleteStream(id).catch(() => {});
      throw problem;
    }
    location.hash = `#/streams/${id}`;
  }

  function showProblem(problem) {
    const field = fields[problem.field] ?? reading.fields[problem.field];
    if (field) field.fail(field === risk ? RISK_RANGE : inFormWords(problem.message));
    else fill(trouble, errorBox(problem));
    if (problem.status !== 401) reveal(field?.input ?? trouble);
  }

  function clearErrors() {
    fill(trouble);
    for (const field of [error, ...Object.values(fields)]) field.clear();
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (isStarting || draft.obstacle) return;
    isStarting = true;
    clearErrors();
    render();
    try {
      if (reading.isEdited()) await reading.applyEdits();
      if (!draft.obstacle) await start();
    } catch (fault) {
      if (fault instanceof InputError) fault.show();
      else if (fault instanceof Problem) showProblem(fault);
      else throw fault;
    } finally {
      isStarting = false;
      render();
    }
  }

  function offerColumns() {
    const chosen = quantity.input.value;
    const choices = [
      ...(names.length === 1 ? [] : [[EACH, "Each chosen column"]]),
      ...names.map((name) => [JSON.stringify(name), name]),
      ...(names.length > 1 ? [[SUM, "A weighted sum…"]] : []),
    ];
    fill(
      quantity.input,
      choices.map(([value, text]) => h("option", { value, selected: value === chosen }, text)),
    );
    weights = sumInputs("Weighted sum", names, "Weight", error);
    fill(sum, weights.node);
  }

  function render() {
    const chosen = draft.chosen.map((column) => column.name);
    if (!weights || JSON.stringify(chosen) !== JSON.stringify(names)) {
      names = chosen;
      offerColumns();
    }
    // The signs of a sum's weights say which side is bad.
    side.node.hidden = quantity.input.value === SUM;
    sum.hidden = !side.node.hidden;
    fill(steps, draft.isReady && stepsText(draft.dataset));
    submit.ariaDisabled = String(isStarting || Boolean(draft.obstacle));
    fill(state, isStarting ? "Sending the rows…" : draft.obstacle);
  }

  quantity.input.addEventListener("change", render);
  draft.addEventListener("change", render);
  render();
  return {
    node,
    input: quantity.input,
    clear() {
      node.reset();
      clearErrors();
      render();
    },
  };
}

const stepsText = ({ time, dropped }) => [
  time
    ? "Rows are known by their time, so one that is appended twice counts once."
    : `Each row is the next step, as no “${TIME_OPTIONS.time.label}” is set.`,
  dropped > 0 && " An incomplete row keeps its step, and is not recorded where its cell is needed.",
];
