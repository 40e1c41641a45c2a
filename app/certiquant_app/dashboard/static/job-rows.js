// The datasets that a job was made from, and what becomes of them when it is deleted.

import { deleteDataset, deleteJob, findDataset, listAll } from "./api.js";
import { isFromDashboard } from "./compose/draft.js";

/** Each is null if the job named no dataset for it, or if that has gone. */
export async function storedRows(job) {
  const [samples, training] = await Promise.all(
    [job.dataset_id, job.training_dataset_id].map((id) => id && findDataset(id)),
  );
  return { samples, training };
}

async function isShared(dataset, job) {
  let cursor;
  do {
    const page = await listAll("jobs", {
      dataset_id: dataset.id,
      limit: 2,
      ...(cursor && { cursor }),
    });
    if (page.items.some(({ id }) => id !== job.id)) return true;
    cursor = page.next_cursor;
  } while (cursor);
  return false;
}

/** Why a dataset must outlast a job, or null. A program that uploaded it may need it again. */
async function reasonToKeep(dataset, job) {
  if (!isFromDashboard(dataset)) return "they were stored apart from this job";
  return (await isShared(dataset, job)) ? "another job uses them" : null;
}

/** Asks first, and says what will go and what will stay. */
export async function deleteWithRows(job) {
  const datasets = Object.values(await storedRows(job)).filter(Boolean);
  const reasons = await Promise.all(datasets.map((dataset) => reasonToKeep(dataset, job)));
  const fates = datasets.map(({ name, id }, index) => {
    const fate = reasons[index] ? `stay under Datasets, as ${reasons[index]}` : "are deleted too";
    return `The rows of “${name ?? id}” ${fate}.`;
  });
  if (!job.dataset_id) fates.unshift("The rows that were sent with it are deleted too.");
  if (!confirm(["Delete this job and its result?", ...fates, "This cannot be undone."].join(" ")))
    return;
  await deleteJob(job.id);
  for (const [index, { id, name }] of datasets.entries()) {
    if (reasons[index]) continue;
    await deleteDataset(id).catch((problem) => {
      if (problem.status === 404) return;
      problem.message = `The job is deleted, but “${name}” is still under Datasets. ${problem.message}`;
      throw problem;
    });
  }
  location.hash = "#/jobs";
}
