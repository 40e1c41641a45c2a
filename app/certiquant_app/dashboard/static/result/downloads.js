// The certificate, and each row's cell, as files. A plain link could not carry the API key.

import { downloadAssignments, downloadResult } from "../api.js";
import { errorPlace } from "../controls.js";
import { button, card, h, saveFile } from "../dom.js";

const FORMATS = { json: "JSON", csv: "CSV", npz: "NumPy .npz", mat: "MATLAB .mat" };

export function downloadsCard({ id }) {
  const error = errorPlace();

  async function download(fetchFile, name) {
    error.clear();
    try {
      saveFile(await fetchFile(), name);
    } catch (problem) {
      error.fail(problem.message);
    }
  }

  return card(
    "Download",
    { kind: "downloads" },
    h(
      "p.help",
      "The points and weights with ε, order, norm, scale and β, to the last digit; or which row went to which point.",
    ),
    h(
      "div.actions",
      Object.entries(FORMATS).map(([format, name]) =>
        button(name, () =>
          download(() => downloadResult(id, format), `certificate-${id}.${format}`),
        ),
      ),
      button("Each row’s cell", () =>
        download(() => downloadAssignments(id), `assignments-${id}.csv`),
      ),
    ),
    error.node,
  );
}
