// The certificate as a file. A plain link could not carry the API key.

import { downloadResult } from "../api.js";
import { errorPlace } from "../controls.js";
import { button, card, h, saveFile } from "../dom.js";

const FORMATS = { json: "JSON", csv: "CSV", npz: "NumPy .npz", mat: "MATLAB .mat" };

export function downloadsCard(job) {
  const error = errorPlace();

  async function download(format) {
    error.clear();
    try {
      saveFile(await downloadResult(job.id, format), `certificate-${job.id}.${format}`);
    } catch (problem) {
      error.fail(problem.message);
    }
  }

  return card(
    "Download",
    { kind: "downloads" },
    h("p.help", "The points and weights with ε, order, norm, scale and β, to the last digit."),
    h(
      "div.actions",
      Object.entries(FORMATS).map(([format, name]) => button(name, () => download(format))),
    ),
    error.node,
  );
}
