// Separate training rows. They are read as the samples are, as in every other way to run a job.

import { button, fill, h } from "../dom.js";
import { filePicker, onDrop } from "../file-picker.js";
import { errorWithRetry } from "../notices.js";
import { counted } from "../numbers.js";
import { differences } from "../options.js";

/** `training` and `samples` are drafts. */
export function trainingView(training, samples) {
  const picker = filePicker();
  const take = (files) => training.setFiles(files, { reading: samples.reading });
  const choose = button("Choose training files", () => picker.open(take));
  const remove = button("Remove training files", () => {
    take([]);
    choose.focus();
  });
  const status = h("span", { role: "status" });
  const trouble = h("div");
  const inForce = h("span.muted");
  const node = h(
    "details",
    h("summary", "Training file", inForce),
    h(
      "div.stack.tight",
      h(
        "p.help",
        "Other rows to shape the cells, such as a simulation or an earlier test, so that every sample can certify. They need the same columns, are read with the same options, and must be independent of the samples.",
      ),
      h("div.actions", choose, remove, status, picker.node),
      trouble,
    ),
  );

  function render() {
    const { files, dataset, upload, problem, isEmpty } = training;
    const names = (files.length ? files : (dataset?.files ?? [])).map((file) => file.name);
    fill(inForce, !isEmpty && ` · ${names.join(", ") || "stored rows"}`);
    fill(status, upload ? "Reading…" : training.isReady && counted(dataset.rows, "training row"));
    fill(trouble, problem && errorWithRetry(problem, () => take(files)));
    remove.hidden = isEmpty;
    node.hidden = isEmpty && samples.isEmpty;
    if (problem) node.open = true;
  }

  samples.addEventListener("change", () => {
    const isStale = differences(training.reading, samples.reading).length > 0;
    if (training.files.length && samples.isReady && isStale) training.read(samples.reading);
    else render();
  });
  training.addEventListener("change", render);
  render();
  return onDrop(node, (files) => {
    take(files);
    node.open = true;
  });
}
