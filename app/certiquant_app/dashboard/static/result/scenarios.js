// A few points for an optimiser, fitted on all the rows, with their own radius.

import { askScenarios, downloadScenarios } from "../api.js";
import { checkbox, errorPlace, selectField, textField } from "../controls.js";
import { button, card, fill, h } from "../dom.js";
import { errorWithRetry, newWarnings, warningBox } from "../notices.js";
import { counted, roundedUp } from "../numbers.js";
import { fromText } from "../options.js";
import { answerArea, keepQuestion, keptQuestion, restoreQuestion } from "../question.js";
import { stepColumns } from "../windows.js";
import { FORMATS, downloader } from "./downloads.js";

const ACTION = "Make scenarios";
const SIZE = "Number of scenarios";
const DEFAULT_SIZE = 8;

export function scenariosCard(job, signal) {
  const { id, result } = job;
  const columns = stepColumns(result);
  const choices = [["", "none"], ...columns.map((name) => [name, name])];
  const size = textField(SIZE, { placeholder: DEFAULT_SIZE });
  const ends = {
    max: selectField("Keep the highest", choices),
    min: selectField("Keep the lowest", choices),
  };
  const realRows = checkbox("Use actual rows, not means of rows");
  const form = h(
    "form.stack.tight",
    { onsubmit },
    h("div.question", size.node, ends.max.node, ends.min.node, h("button.button.primary", ACTION)),
    realRows.node,
  );
  const answer = h("div.stack.tight", { role: "status" });
  const area = answerArea(form, ACTION, answer);
  let turn = new AbortController();

  function read() {
    const extremes = new Map();
    for (const [end, { input }] of Object.entries(ends))
      if (input.value) extremes.set(input.value, [...(extremes.get(input.value) ?? []), end]);
    return {
      size: size.input.value.trim() ? fromText(size.input.value.trim()) : DEFAULT_SIZE,
      real_rows: realRows.input.checked,
      ...(extremes.size > 0 && { extremes: Object.fromEntries(extremes) }),
    };
  }

  function onsubmit(event) {
    event.preventDefault();
    ask();
  }

  async function ask() {
    turn.abort();
    turn = new AbortController();
    const current = AbortSignal.any([signal, turn.signal]);
    const request = read();
    keepQuestion("scenarios", form);
    size.clear();
    area.renew();
    fill(answer, h("p.muted", "Fitting…"));
    const reply = await askScenarios(id, request, current).catch((problem) => problem);
    if (current.aborted) return;
    if (!(reply instanceof Error)) return fill(answer, answerView(job, request, reply));
    fill(answer, reply.field !== "size" && errorWithRetry(reply, ask));
    if (reply.field === "size") size.fail(reply.message.replaceAll("'size'", `“${SIZE}”`));
  }

  const kept = keptQuestion("scenarios");
  if (kept) {
    restoreQuestion(form, kept);
    ask();
  }
  return card(
    "Scenarios",
    {},
    h(
      "p.help",
      "Exactly as many weighted points as your optimiser can take, with their own radius, which tends to be smaller from a certificate with more points. Asking many times costs no confidence.",
    ),
    form,
    area.node,
  );
}

function answerView(job, request, { weights, epsilon, statement, doubted, warnings }) {
  const error = errorPlace();
  const download = downloader(job, error);
  const save = (format) =>
    download(() => downloadScenarios(job.id, request, format), "scenarios", format);
  return [
    h(
      "div.decision",
      { "data-doubted": doubted },
      h("h3", counted(weights.length, "scenario")),
      h("p.figure", "ε = ", h("strong", roundedUp(epsilon)), doubted && ", in doubt"),
      h("p", statement),
    ),
    newWarnings(warnings, job.result).map((warning) => warningBox(warning)),
    h(
      "div.actions",
      Object.entries(FORMATS).map(([format, name]) =>
        button(`Scenarios as ${name}`, () => save(format)),
      ),
    ),
    error.node,
  ];
}
