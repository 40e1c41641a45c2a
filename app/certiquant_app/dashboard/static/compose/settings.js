// The options of the certificate, and the button that submits the job.

import { Problem, submitJob } from "../api.js";
import { InputError, reveal } from "../controls.js";
import { fill, h } from "../dom.js";
import { errorBox } from "../notices.js";
import { confidence } from "../numbers.js";
import { FURTHER_OPTIONS, MAIN_OPTIONS, withoutDefaults } from "../options.js";
import { rememberOrigin } from "../origins.js";
import { columnChoice } from "./draft.js";
import { domainField, scaleField } from "./geometry.js";
import { optionFields } from "./option-fields.js";
import { samplingField } from "./sampling.js";

export function settingsView(draft, training, reading) {
  const [domain, scale] = [domainField(), scaleField()];
  const events = new EventTarget();
  const sampling = samplingField(() => events.dispatchEvent(new Event("rule")));
  const [main, further] = [optionFields(MAIN_OPTIONS), optionFields(FURTHER_OPTIONS)];
  const fields = { domain, scale, ...sampling.byName, ...main.byName, ...further.byName };
  const trouble = h("div", { tabindex: -1 });
  const submit = h("button.button.primary.large", "Certify");
  const state = h("p.help");
  const more = h("details", h("summary", "More options"), h("div.fields", further.nodes));
  const node = h(
    "form.stack",
    { onsubmit },
    h("div.fields", sampling.node, domain.node, scale.node, main.nodes),
    more,
    trouble,
    h("div.actions", submit, state),
  );
  let lastTry = null;
  let isSubmitting = false;
  let shownColumns = null;

  function showConfidence() {
    const beta = fields.beta.get();
    const isValid = typeof beta === "number" && beta > 0 && beta < 1;
    fill(
      fields.beta.hint,
      MAIN_OPTIONS.beta.help,
      isValid && [" Confidence: ", h("strong", confidence(beta)), "."],
    );
  }

  function clearErrors() {
    fill(trouble);
    for (const field of Object.values(fields)) field.clear();
  }

  function showProblem(problem) {
    // A fault in the data names no field, but its cure may: "widen 'domain'".
    const named = Object.keys(fields).findLast((name) => problem.message.includes(`'${name}'`));
    const field = fields[problem.field ?? named];
    if (field) field.fail(problem.message);
    else fill(trouble, errorBox(problem));
    if (problem.status !== 401) reveal(field?.input ?? trouble);
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (isSubmitting || waitingFor(draft, training)) return;
    isSubmitting = true;
    clearErrors();
    try {
      // What was typed under the reading options is meant, even if it was never applied.
      if (reading.isEdited()) await reading.applyEdits();
      if (training.upload)
        await new Promise((resolve) =>
          training.addEventListener("change", resolve, { once: true }),
        );
      if (!waitingFor(draft, training)) await send();
    } catch (error) {
      if (error instanceof InputError) error.show();
      else if (error instanceof Problem) showProblem(error);
      else throw error;
    } finally {
      isSubmitting = false;
    }
  }

  async function send() {
    const geometry = withoutDefaults({ domain: domain.get(), scale: scale.get() });
    const request = {
      ...draft.source(),
      ...(training.dataset && { training_dataset_id: training.dataset.id }),
      ...sampling.get(),
      ...geometry,
      ...main.read(),
      ...further.read(),
    };
    // If a reply was lost, sending the same request again must not make a second job.
    const text = JSON.stringify(request);
    if (lastTry?.text !== text)
      lastTry = { text, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
    const origin = { ...draft.commit(), training: training.dataset && training.commit() };
    const job = await submitJob(request, lastTry.key);
    lastTry = null;
    rememberOrigin({ ...origin, job: job.id });
    location.hash = `#/jobs/${job.id}`;
  }

  // A column that marks the runs is not certified, so it has no limits and no scale.
  function showColumns() {
    const values = draft.chosen.filter((column) => columnChoice(column) !== sampling.marker());
    for (const field of [domain, scale]) field.setColumns(values);
    clearErrors();
  }

  function takeCure(cure) {
    sampling.merge(cure);
    reveal(sampling.input);
  }

  function render() {
    sampling.setDataset(draft.dataset);
    if (shownColumns !== draft.chosen) {
      shownColumns = draft.chosen;
      showColumns();
    }
    const obstacle = waitingFor(draft, training);
    submit.ariaDisabled = String(obstacle !== null);
    fill(state, obstacle);
  }

  function write(options) {
    clearErrors();
    sampling.set(options);
    domain.set(options.domain);
    scale.set(options.scale);
    main.write(options);
    further.write(options);
    more.open = Object.keys(further.read()).length > 0;
    showConfidence();
  }

  events.addEventListener("rule", showColumns);
  fields.beta.input.addEventListener("input", showConfidence);
  for (const rows of [draft, training]) rows.addEventListener("change", render);
  render();
  showConfidence();
  return {
    node,
    events,
    write,
    showProblem,
    takeCure,
    hasRule: () => !sampling.isIndependent(),
    setDomain: domain.set,
    setRule: sampling.set,
  };
}

/** What keeps the job from being submitted, or null. */
function waitingFor({ upload, problem, dataset, chosen }, training) {
  if (upload || training.upload) return "Waiting for the files to be read.";
  if (problem) return "Settle the problem with the samples first.";
  if (!dataset) return "Add samples first.";
  if (!chosen.length) return "Choose a column first.";
  return training.problem && "Settle the problem with the training file first.";
}
