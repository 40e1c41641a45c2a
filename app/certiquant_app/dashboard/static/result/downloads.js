// The certificate, and each row's cell, as files. A plain link could not carry the API key.

import { downloadAssignments, downloadResult } from "../api.js";
import { errorPlace } from "../controls.js";
import { button, card, h, saveFile } from "../dom.js";
import { isInDoubt } from "../notices.js";

const FORMATS = { json: "JSON", csv: "CSV", npz: "NumPy .npz", mat: "MATLAB .mat" };

export function downloadsCard({ id, result }) {
  const error = errorPlace();
  // The rows' cells have no place for the doubt, and a binary file does not show it at a glance.
  const mark = isInDoubt(result) ? "-in-doubt" : "";

  async function download(fetchFile, kind, format) {
    error.clear();
    try {
      saveFile(await fetchFile(), `${kind}${mark}-${id}.${format}`);
    } catch (problem) {
      error.fail(problem.message);
    }
  }

  return card(
    "Download",
    { kind: "downloads" },
    h(
      "p.help",
      "The points and weights with ε, order, norm, scale and β, to the last digit; or which row went to which point, both from 0, with −1 for none.",
    ),
    h(
      "div.actions",
      Object.entries(FORMATS).map(([format, name]) =>
        button(name, () => download(() => downloadResult(id, format), "certificate", format)),
      ),
      button("Each row’s cell", () =>
        download(() => downloadAssignments(id), "assignments", "csv"),
      ),
    ),
    error.node,
  );
}
