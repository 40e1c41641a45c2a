// The form for a new job. It is built once, so it keeps its files while other pages are shown.

import { Problem, getDataset, listAll } from "../api.js";
import { card, fill, h, setTitle } from "../dom.js";
import { keyEvents } from "../key.js";
import { errorWithRetry } from "../notices.js";
import { isForUpload, withoutDefaults } from "../options.js";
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
      filesView(draft, replace, useExample),
      reading.report,
      dependenceView(draft, settings),
      columnsView(draft),
      reading.options,
      trainingView(training, draft),
    ),
    card("Certificate", {}, settings.node),
  ),
);

/** A domain, a rule or a seed was meant for the samples that it was given with. */
function clear() {
  for (const rows of drafts) rows.setFiles([]);
  settings.write({});
}

function replace(files, more) {
  if (!draft.isEmpty) clear();
  draft.setFiles(files, more);
}

function useExample() {
  replace([exampleFile()], { isExample: true });
  settings.setDomain(EXAMPLE_OPTIONS.domain);
}

draft.addEventListener("change", () => fill(trouble));

// The form belongs to a key. Only files that still wait for one are sent with the next.
const isWaitingForKey = () => draft.problem?.status === 401 && !draft.dataset;
keyEvents.addEventListener("leave", ({ detail: { isForgotten } }) => {
  if (isForgotten || !isWaitingForKey()) clear();
});
keyEvents.addEventListener("change", () => {
  for (const rows of drafts) if (rows.problem?.status === 401) rows.read(rows.reading);
});

addEventListener(
  "pagehide",
  (event) => event.persisted || drafts.forEach((rows) => rows.discard()),
);

/** Learns, before any upload, whether the service is there and needs a key. */
async function probe() {
  fill(trouble);
  try {
    await listAll("jobs", { limit: 1 });
  } catch (problem) {
    if (problem.status !== 401) fill(trouble, errorWithRetry(problem, probe));
  }
}

export function composePage() {
  setTitle("New certificate");
  probe();
  return page;
}

/** Whether the form can hold everything that a job was given. `stored` is from `storedRows`. */
export function canReopen(job, stored) {
  const { columns, ...given } = withoutDefaults(job.options);
  const selectsRows = Object.keys(given).some(isForUpload);
  const isAtHand = (rows, id, dataset) => dataset || (rows.dataset?.id === id && rows.files.length);
  return Boolean(
    isAtHand(draft, job.dataset_id, stored.samples) &&
    (!job.has_training || isAtHand(training, job.training_dataset_id, stored.training)) &&
    !job.large_options.length &&
    !selectsRows,
  );
}

export async function useDataset(id) {
  const dataset = await getDataset(id);
  clear();
  draft.setDataset(dataset);
  settings.write({});
  location.hash = "#/";
}

/**
 * Shows the form with a job's samples and options, and its error beside the option at fault.
 * `cure` holds options to change.
 */
export async function reopen(job, cure = null) {
  await takeUp(training, job.training_dataset_id);
  await takeUp(draft, job.dataset_id);
  const { columns } = draft.dataset;
  const wanted = job.options.columns && job.result ? stepColumns(job.result) : job.options.columns;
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

async function takeUp(rows, id) {
  if (!id) rows.setFiles([]);
  else if (rows.dataset?.id !== id || !rows.isReady) rows.setDataset(await getDataset(id));
}
