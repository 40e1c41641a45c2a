// The options of the certificate, and the button that submits the job.

import { Problem, submitJob } from "../api.js";
import { InputError, reveal, textField } from "../controls.js";
import { inFormWords } from "../cures.js";
import { fill, h } from "../dom.js";
import { errorBox } from "../notices.js";
import { confidence } from "../numbers.js";
import { FURTHER_OPTIONS, MAIN_OPTIONS, isForUpload, only, withoutDefaults } from "../options.js";
import { columnChoice } from "./draft.js";
import { domainField, scaleField } from "./geometry.js";
import { optionFields } from "./option-fields.js";
import { samplingField } from "./sampling.js";

const NOT_A_BETA =
  "This is the chance of being wrong, not the confidence. For 95% confidence, enter 0.05.";

export function settingsView(draft, training, reading) {
  const [domain, scale] = [domainField(), scaleField()];
  const events = new EventTarget();
  const sampling = samplingField(() => events.dispatchEvent(new Event("rule")));
  const [main, further] = [optionFields(MAIN_OPTIONS), optionFields(FURTHER_OPTIONS)];
  const name = textField("Name", {
    placeholder: "the file’s",
    help: "To find the job in the list.",
  });
  const fields = { domain, scale, ...sampling.byName, ...main.byName, ...further.byName };
  const trouble = h("div", { tabindex: -1 });
  const submit = h("button.button.primary.large", "Certify");
  const state = h("p.help");
  const more = h("details", h("summary", "More options"), h("div.fields", further.nodes));
  const node = h(
    "form.stack",
    { onsubmit },
    h("div.fields", sampling.node, domain.node, scale.node, main.nodes, name.node),
    more,
    trouble,
    h("div.actions", submit, state),
  );
  let lastTry = null;
  let isSubmitting = false;
  let shownColumns = null;

  function showConfidence() {
    const beta = fields.beta.get();
    const isValid = typeof beta === "number" && beta > 0 && beta < 0.5;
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
    if (field) field.fail(inFormWords(problem.message));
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
      if (!waitingFor(draft, training)) await send().catch(sendAfresh);
    } catch (error) {
      if (error instanceof InputError) error.show();
      else if (error instanceof Problem) showProblem(error);
      else throw error;
    } finally {
      isSubmitting = false;
    }
  }

  /** The rows may have been deleted, or have expired, since they were uploaded. */
  async function sendAfresh(problem) {
    if (problem.status !== 404) throw problem;
    const restored = [await draft.restore(), await training.restore()];
    if (!restored.includes(true))
      throw new Problem({
        detail: "The service no longer has these rows. Choose the files again.",
      });
    if (!waitingFor(draft, training)) await send();
  }

  async function send() {
    if (fields.beta.get() >= 0.5) throw new InputError(NOT_A_BETA, fields.beta.input, fields.beta);
    const geometry = withoutDefaults({ domain: domain.get(), scale: scale.get() });
    const request = {
      ...draft.source(),
      ...(training.dataset && { training_dataset_id: training.dataset.id }),
      ...sampling.get(),
      ...geometry,
      ...main.read(),
      ...further.read(),
      ...(name.input.value.trim() && { name: name.input.value.trim() }),
    };
    // If a reply was lost, sending the same request again must not make a second job.
    const text = JSON.stringify(request);
    if (lastTry?.text !== text)
      lastTry = { text, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
    for (const rows of [draft, training]) rows.commit();
    const job = await submitJob(request, lastTry.key);
    lastTry = null;
    location.hash = `#/jobs/${job.id}`;
  }

  // A column that marks the runs is not certified, so it has no limits and no scale.
  function showColumns() {
    const values = draft.chosen.filter((column) => columnChoice(column) !== sampling.marker());
    for (const field of [domain, scale]) field.setColumns(values);
    clearErrors();
  }

  /** Sets options wherever the form has them. An empty cure only points at the rule. */
  async function takeCure(cure) {
    const ofReading = only(cure, isForUpload);
    const names = Object.keys(cure).filter((name) => !isForUpload(name));
    if (Object.keys(ofReading).length) {
      await reading.apply(ofReading);
      if (!names.length) return;
    }
    sampling.merge(only(cure, (name) => name in sampling.byName));
    const others = names.filter((name) => !(name in sampling.byName));
    for (const name of others) fields[name]?.set(cure[name]);
    showConfidence();
    reveal(fields[others[0]]?.input ?? sampling.input);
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
    name.input.value = "";
    if (!draft.dataset) sampling.forgetMarkers();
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
    hasRule: sampling.hasRule,
    setDomain: domain.set,
  };
}

/** What keeps the job from being submitted, or null. */
function waitingFor(draft, training) {
  if (training.upload) return training.obstacle;
  return draft.obstacle ?? (training.problem && "Settle the problem with the training file first.");
}
