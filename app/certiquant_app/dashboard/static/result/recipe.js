// What it takes to repeat a job: { files or datasets, options, optionFiles, query, notes }.

import { differences, isForUpload, withoutDefaults } from "../options.js";

/** Whether files give the job's rows. One set of reading options serves the training files too. */
function hasFiles(origin, options) {
  if (!origin?.files) return false;
  const { training, reading } = origin;
  if (reading.thin && options.thin) return false; // The rows were thinned twice.
  return !training || (training.files && !differences(training.reading, reading).length);
}

/** `origin` is what this browser remembers of the job. */
export function recipeOf(job, origin) {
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
  const isFromFiles = hasFiles(origin, options);
  if (isFromFiles) {
    // The job's own choice of columns is already among the origin's reading options.
    const ofJob = Object.entries(options).filter(([name]) => !isForUpload(name));
    recipe.options = { ...origin.reading, ...Object.fromEntries(ofJob) };
    recipe.files = origin.files;
    recipe.trainingFiles = origin.training?.files ?? [];
    const names = [...recipe.files, ...recipe.trainingFiles];
    recipe.notes.push(
      `Run it in the folder that holds the ${names.length > 1 ? "files" : "file"}.`,
    );
    if (new Set(names).size < names.length) {
      recipe.notes.push("Some files share a name: put each one’s own path in its place.");
    }
  } else if (job.dataset_id) {
    recipe.datasets.dataset_id = job.dataset_id;
    recipe.notes.push("It uses the dataset that the service holds.");
  } else {
    const [, first, more] = job.name?.match(/^(.*?)(?: and (\d+) more)?$/s) ?? [];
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

  if (job.has_training && !job.training_dataset_id) {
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
