// What it takes to repeat a job: { files or datasets, options, optionFiles, query, notes }.

import { whole } from "../numbers.js";
import { READING_OPTIONS, differences, withoutDefaults } from "../options.js";

/** Whether files give the job's rows. One set of reading options serves the training files too. */
function hasFiles(origin) {
  if (!origin?.files) return false;
  const { training, reading } = origin;
  return !training || (training.files && !differences(training.reading, reading).length);
}

/** `origin` is what this browser remembers of the job, and `totalRows` the rows it was given. */
export function recipeOf(job, origin, totalRows) {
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
  if (hasFiles(origin)) {
    // The job's own choice of columns is already among the origin's reading options.
    const ofJob = Object.entries(options).filter(([name]) => !(name in READING_OPTIONS));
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

  const { training, certifying, outside } = job.result.rows;
  if (job.training_dataset_id) {
    if (!hasFiles(origin)) recipe.datasets.training_dataset_id = job.training_dataset_id;
  } else if (training + certifying + outside > totalRows) {
    recipe.trainingFiles = ["TRAINING"];
    recipe.notes.push(
      `Put a file of the ${whole(training)} separate training rows in place of TRAINING.`,
    );
  }
  for (const name of job.large_options)
    recipe.notes.push(`The ${name} option is too long to show: save it as ${name}.json.`);
  if (Object.values(job.result.bounds).some((bound) => bound.status === "time_limit")) {
    recipe.notes.push("A solver ran out of time, so another run may give another valid ε.");
  }
  return recipe;
}
