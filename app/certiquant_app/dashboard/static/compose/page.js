// The form for a new job. It is built once, so it keeps its files while other pages are shown.

import { Problem, getDataset, listJobs } from "../api.js";
import { card, fill, h, setTitle } from "../dom.js";
import { keyEvents } from "../key.js";
import { errorWithRetry } from "../notices.js";
import { isForUpload, withoutDefaults } from "../options.js";
import { originOf } from "../origins.js";
import { stepColumns } from "../windows.js";
import { columnsView } from "./columns.js";
import { dependenceView } from "./dependence.js";
import { Draft } from "./draft.js";
import { EXAMPLE_OPTIONS, exampleFile } from "./example.js";
import { filesView } from "./files.js";
import { readingView } from "./reading.js";
import { settingsView } from "./settings.js";
import { trainingView } from "./training.js";

const drafts = [new Draft(), new Draft()];
const [draft, training] = drafts;
const reading = readingView(draft);
const settings = settingsView(draft, training, reading);
const trouble = h("div");
const page = h(
  "div.stack",
  h(
    "header.intro",
    h("h1", { tabindex: -1 }, "Certify a distribution from its samples"),
    h(
      "p",
      "Get a safety margin, or the chance of passing a limit, with the confidence you choose. You also get a few weighted points, and a Wasserstein radius ε about them that holds the true distribution.",
    ),
  ),
  trouble,
  h(
    "div.compose",
    card(
      "Samples",
      {},
      filesView(draft, useExample),
      reading.report,
      dependenceView(draft, settings),
      columnsView(draft),
      reading.options,
      trainingView(training, draft),
    ),
    card("Certificate", {}, settings.node),
  ),
);
let hasExampleDomain = false;

function useExample() {
  training.setFiles([]);
  draft.setFiles([exampleFile()], { isExample: true });
  settings.setRule({});
  settings.setDomain(EXAMPLE_OPTIONS.domain);
  hasExampleDomain = true;
}

draft.addEventListener("change", () => {
  fill(trouble);
  // The example's domain must not pass for a claim about the user's own samples.
  if (hasExampleDomain && !draft.isExample) settings.setDomain(null);
  hasExampleDomain &&= draft.isExample;
});

// A dataset belongs to the key that uploaded it.
keyEvents.addEventListener("change", () =>
  drafts.forEach((rows) => rows.setFiles(rows.files, rows)),
);

addEventListener(
  "pagehide",
  (event) => event.persisted || drafts.forEach((rows) => rows.discard()),
);

/** Learns, before any upload, whether the service is there and needs a key. */
async function probe() {
  fill(trouble);
  try {
    await listJobs({ limit: 1 });
  } catch (problem) {
    if (problem.status !== 401) fill(trouble, errorWithRetry(problem, probe));
  }
}

export function composePage() {
  setTitle("New certificate");
  probe();
  return page;
}

/** Whether the form can hold everything that a job was given. */
export function canReopen(job) {
  const { columns, ...given } = withoutDefaults(job.options);
  const selectsRows = Object.keys(given).some(isForUpload);
  return Boolean(job.dataset_id) && !job.large_options.length && !selectsRows;
}

/**
 * Shows the form with a job's samples and options, and its error beside the option at fault.
 * `cure` holds options to change.
 */
export async function reopen(job, cure = null) {
  const origin = originOf(job.id);
  await takeUp(training, job.training_dataset_id, origin?.training);
  await takeUp(draft, job.dataset_id, origin);
  const { columns } = draft.dataset;
  const wanted = job.result ? stepColumns(job.result) : job.options.columns;
  const chosen = wanted?.map((choice) =>
    columns.find(({ name, position }) => choice === name || choice === position),
  );
  draft.choose(chosen?.filter(Boolean) ?? columns);
  settings.write(job.options);
  const onceShown = (action) => addEventListener("hashchange", action, { once: true });
  if (job.error) onceShown(() => settings.showProblem(new Problem(job.error)));
  if (cure) onceShown(() => settings.takeCure(cure));
  location.hash = "#/";
}

async function takeUp(rows, id, origin) {
  if (!id) rows.setFiles([]);
  else if (rows.dataset?.id !== id || !rows.isReady) rows.setDataset(await getDataset(id), origin);
}

/** Deletes the datasets that were uploaded here for a job, which is itself deleted. */
export async function releaseDatasets(origin) {
  if (origin?.ownsDataset) await draft.release(origin.dataset);
  if (origin?.training?.ownsDataset) await training.release(origin.training.dataset);
}
