// Choosing files: by dropping them, from a dialog, or as the example.

import { button, fill, h } from "../dom.js";
import { filePicker, onDrop } from "../file-picker.js";
import { counted, fileSize } from "../numbers.js";

/** `replace` takes files in place of the present ones, or none. */
export function filesView(draft, replace, onExample) {
  const picker = filePicker();
  const choose = button("Choose files", () => picker.open(replace), "primary");
  const add = button("Add files", () => picker.open(append));
  const example = button("Use the example", onExample);
  const prompt = h("p");
  const formats = h(
    "p.help",
    "One sample a row: CSV, LabVIEW or other text, Excel, Parquet, JSON, NumPy, MATLAB, HDF5 or NetCDF. Several files with the same columns are stacked.",
  );
  const zone = h(
    "div.drop-zone",
    prompt,
    h("div.actions", choose, add, example),
    formats,
    picker.node,
  );
  const list = h("ol.files", { "aria-label": "Files, in the order they are stacked" });
  const append = (files) => draft.setFiles([...draft.files, ...files], { reading: draft.reading });

  function remove(file) {
    const files = draft.files.filter((other) => other !== file);
    if (files.length) draft.setFiles(files, { reading: draft.reading });
    else replace([]);
    choose.focus();
  }

  function take(files) {
    replace(files);
    if (!zone.isConnected) location.hash = "#/";
  }
  onDrop(window, take, zone);

  function render() {
    const { files, dataset, isEmpty } = draft;
    zone.classList.toggle("compact", !isEmpty);
    choose.classList.toggle("primary", isEmpty);
    add.hidden = !files.length || draft.isExample;
    formats.hidden = !isEmpty;
    fill(prompt, isEmpty ? "Drop files of samples here" : "Drop other files to start afresh");
    const readings = draft.problem ? [] : (dataset?.files ?? []);
    const stored = readings.map((reading) => item(reading.name, describe(reading)));
    const chosen = files.map((file, index) =>
      item(
        file.name,
        readings[index] ? describe(readings[index]) : fileSize(file.size),
        h(
          "button.remove",
          { type: "button", "aria-label": `Remove ${file.name}`, onclick: () => remove(file) },
          "×",
        ),
      ),
    );
    fill(list, files.length ? chosen : stored);
  }

  draft.addEventListener("change", render);
  render();
  return [zone, list];
}

const item = (name, facts, action) => h("li", h("span.name", name), h("span.muted", facts), action);

function describe(file) {
  const isMarked = (mark) => mark && mark !== "none";
  const facts = [
    counted(file.rows, "row"),
    file.format !== "text" && file.format,
    file.compression,
    file.sheet !== null && `sheet “${file.sheet}”`,
    file.array !== null && `array “${file.array}”`,
    file.transposed && "transposed",
    isMarked(file.delimiter) && `${file.delimiter}-separated`,
    file.decimal && `decimal ${file.decimal}`,
    isMarked(file.thousands) && `${file.thousands} between thousands`,
    file.header !== null && (file.header ? "header" : "no header"),
    file.encoding,
  ];
  return facts.filter(Boolean).join(" · ");
}
