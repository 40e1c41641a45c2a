// The certificate, and each row's cell, as files. A plain link could not carry the API key.

import { downloadAssignments, downloadProof, downloadResult } from "../api.js";
import { errorPlace } from "../controls.js";
import { button, card, h, saveFile } from "../dom.js";
import { isInDoubt } from "../notices.js";
import { hasWindows } from "../windows.js";

export const FORMATS = { json: "JSON", csv: "CSV", npz: "NumPy .npz", mat: "MATLAB .mat" };

/** Gives a function that saves one of a job's files, or says at `error` why it could not. */
export function downloader({ id, result }, error) {
  // The rows' cells have no place for the doubt, and a binary file does not show it at a glance.
  const mark = isInDoubt(result) ? "-in-doubt" : "";
  return async (fetchFile, kind, format) => {
    error.clear();
    try {
      saveFile(await fetchFile(), `${kind}${mark}-${id}.${format}`);
    } catch (problem) {
      error.fail(problem.message);
    }
  };
}

/** `onCure` is as `resultView` takes it. */
export function downloadsCard(job, onCure) {
  const { id, options, result } = job;
  const error = errorPlace();
  const download = downloader(job, error);
  const isByRun = Boolean(result.sampling?.whole_runs);
  const lines = isByRun
    ? "which run went to which point: a line a run, in their order of appearance"
    : hasWindows(result)
      ? "for each row, the point of the window that starts there"
      : "which row went to which point";

  async function cells() {
    const csv = await downloadAssignments(id);
    return isByRun ? new Blob(["run", csv.slice("row".length)], { type: csv.type }) : csv;
  }

  return card(
    "Download",
    { kind: "downloads" },
    h(
      "p.help",
      `The points and weights with ε, order, norm, scale and β, to the last digit; or ${lines}. Both count from 0, with −1 for none.`,
      options.proof &&
        " With the proof, the JSON and the rows, an auditor can run certiquant verify.",
    ),
    h(
      "div.actions",
      Object.entries(FORMATS).map(([format, name]) =>
        button(name, () => download(() => downloadResult(id, format), "certificate", format)),
      ),
      button(`Each ${isByRun ? "run" : "row"}’s cell`, () => download(cells, "assignments", "csv")),
      options.proof
        ? button("Proof", () => download(() => downloadProof(id), "proof", "npz"))
        : onCure && button("Run again with a proof", () => onCure({ proof: true })),
    ),
    error.node,
  );
}
