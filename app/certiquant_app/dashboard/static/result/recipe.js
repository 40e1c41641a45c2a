// What it takes to repeat a job: { files or datasets, options, optionFiles, query, notes }.

import { differences, withoutDefaults } from "../options.js";

/** Whether the datasets' files give the job's rows, under one set of reading options. */
export function hasFiles({ options }, { samples, training }) {
  if (!samples?.reading || !samples.name) return false;
  // An option that both the upload and the job were given has applied twice.
  const { columns, runs, ...ofJob } = withoutDefaults(options);
  if (Object.keys(ofJob).some((name) => name in samples.reading)) return false;
  // With fewer columns, the files would give back rows that the dataset has lost.
  const lacksRows = ({ dropped, columns }) => dropped && options.columns?.length < columns.length;
  if (lacksRows(samples)) return false;
  if (!training) return true;
  const effective = ({ reading }) => ({ ...reading, ...(options.columns && { columns: null }) });
  return (
    Boolean(training.reading) &&
    !lacksRows(training) &&
    !differences(effective(training), effective(samples)).length
  );
}

const namesOf = (dataset) => dataset?.files.map((file) => file.name) ?? [];

/** `stored` is from `storedRows`. With `isFromFiles`, its datasets' files stand in for them. */
export function recipeOf(job, stored, isFromFiles) {
  const options = withoutDefaults(job.options);
  const recipe = {
    id: job.id,
    options,
    optionFiles: job.large_options,
    files: [],
    trainingFiles: [],
    datasets: {},
    notes: [],
  };
  if (isFromFiles) {
    recipe.options = { ...stored.samples.reading, ...options };
    recipe.files = namesOf(stored.samples);
    recipe.trainingFiles = namesOf(stored.training);
    const names = [...recipe.files, ...recipe.trainingFiles];
    recipe.notes.push(
      `Run it in the folder that holds the ${names.length > 1 ? "files" : "file"}.`,
    );
    if (new Set(names).size < names.length) {
      recipe.notes.push("Some files share a name: put each one’s own path in its place.");
    }
  } else if (stored.samples) {
    recipe.datasets.dataset_id = job.dataset_id;
    recipe.notes.push("It uses the dataset that the service holds.");
  } else if (job.dataset_id) {
    recipe.files = ["SAMPLES"];
    recipe.options = withoutDefaults(job.result.options ?? options);
    recipe.notes.push(
      "Its dataset has been deleted or has expired: put the files that it was read from in place of SAMPLES.",
    );
  } else {
    // A job takes the name of its files, unless it was given one.
    const [, first, more] = job.name?.match(/^(.*?\.\w+)(?: and (\d+) more)?$/s) ?? [];
    recipe.files = [
      first ?? "SAMPLES",
      ...Array.from({ length: Number(more ?? 0) }, (_, index) => `FILE_${index + 2}`),
    ];
    if (!first)
      recipe.notes.push(
        "The rows came inside the request: put a file of them in place of SAMPLES.",
      );
    else if (more)
      recipe.notes.push(
        `Put the other files, in their order, in place of FILE_2${more > 1 ? " and the rest" : ""}.`,
      );
    else recipe.notes.push("Run it in the folder that holds the file.");
  }

  if (job.has_training && !stored.training) {
    recipe.trainingFiles = ["TRAINING"];
    recipe.notes.push("Put a file of the separate training rows in place of TRAINING.");
  } else if (job.has_training && !isFromFiles) {
    recipe.datasets.training_dataset_id = job.training_dataset_id;
  }
  for (const name of job.large_options)
    recipe.notes.push(`The ${name} option is too long to show: save it as ${name}.json.`);
  if (Object.values(job.result.bounds).some((bound) => bound.status === "time_limit")) {
    recipe.notes.push("A solver ran out of time, so another run may give another valid ε.");
  }
  return recipe;
}
