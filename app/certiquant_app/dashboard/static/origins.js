// What only this browser knows of the jobs it submitted: the files' own names, and the options
// with which they were read. An origin is
// { job, dataset, ownsDataset, files, isExample, uploadedWith, reading, training }, where `reading`
// is `uploadedWith` and the job's choice of columns, and `training` the origin of separate rows.

import { load, store } from "./storage.js";

const MOST_KEPT = 500;
const all = () => load("local", "origins") ?? [];

export const originOf = (jobId) => all().find((origin) => origin.job === jobId) ?? null;
export const isDatasetUsed = (id) =>
  all().some((origin) => [origin.dataset, origin.training?.dataset].includes(id));

export function rememberOrigin(origin) {
  store("local", "origins", [origin, ...all()].slice(0, MOST_KEPT));
}

export function forgetOrigin(jobId) {
  store(
    "local",
    "origins",
    all().filter((origin) => origin.job !== jobId),
  );
}
