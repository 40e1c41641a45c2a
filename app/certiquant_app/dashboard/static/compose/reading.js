// How the files were read: progress, problems and warnings, beside the options that settle them.

import { reveal } from "../controls.js";
import { button, fill, h } from "../dom.js";
import { DEPENDENCE, errorBox, warningBox } from "../notices.js";
import { counted } from "../numbers.js";
import { READING_OPTIONS, differences, inForce, merged } from "../options.js";
import { columnChoice } from "./draft.js";
import { optionFields } from "./option-fields.js";
import { optionsNamed, remedies } from "./remedies.js";

export function readingView(draft) {
  const fields = optionFields(READING_OPTIONS);
  const status = h("p", { role: "status", tabindex: -1 });
  const bar = h("progress", { max: 1, "aria-label": "Upload" });
  const notices = h("div.stack.tight");
  const given = h("span.muted");
  const onsubmit = (event) => {
    event.preventDefault();
    draft.read(fields.read());
  };
  const form = h(
    "form",
    { onsubmit },
    h("div.fields", fields.nodes),
    h("div.apply", h("button.button", "Read again")),
  );
  const details = h("details", h("summary", "Reading options", given), form);
  let shown = {};

  function apply(changes) {
    draft.read(merged(fields.read(), changes));
    status.focus();
  }

  function cures(notice) {
    if (!draft.files.length) return null;
    if (notice.code === "other_sheets")
      return button("Choose a sheet", () => reveal(fields.byName.sheet.input));
    if (notice.code === "columns_left_out")
      return button("Confirm these columns", () =>
        apply({ columns: draft.chosen.map(columnChoice) }),
      );
    return remedies(notice, apply);
  }

  function showProblem(problem) {
    const named = optionsNamed(problem);
    for (const name of named) fields.byName[name].node.classList.add("suggested");
    const field = problem.code === "invalid_option" && fields.byName[problem.field];
    const buttons = field ? [] : [cures(problem) ?? []].flat();
    // Where one press settles it, all the options would only bury the columns that follow.
    if (problem.status === 422 && !buttons.length) details.open = true;
    if (field) return field.fail(problem.message);
    fill(
      notices,
      errorBox(problem, buttons, problem.isPassing && button("Try again", () => apply({}))),
    );
  }

  // Ticking a column must not wipe out what was typed here and not yet applied.
  function showOptions() {
    const { files, reading } = draft;
    const changed =
      files === shown.files ? differences(reading, shown.reading) : Object.keys(READING_OPTIONS);
    for (const name of changed)
      fields.byName[name].set(reading[name] ?? READING_OPTIONS[name].default);
    shown = { files, reading };
  }

  function render() {
    const { dataset, problem, upload, reading } = draft;
    showOptions();
    fields.clearErrors();
    for (const node of fields.nodes) node.classList.remove("suggested");
    fill(given, inForce(reading));
    details.hidden = !draft.files.length;
    bar.hidden = !upload;
    bar.value = 0;
    fill(
      status,
      upload ? "Uploading…" : problem ? "The files were not read." : dataset && summary(draft),
    );
    // They stay during an upload, so that the columns below do not move from under the pointer.
    notices.inert = Boolean(upload);
    fill(
      notices,
      !problem &&
        dataset?.warnings
          .filter(({ code }) => code !== DEPENDENCE)
          .map((warning) => warningBox(warning, cures(warning))),
    );
    if (problem) showProblem(problem);
  }

  draft.addEventListener("progress", ({ detail: fraction }) => {
    bar.value = fraction;
    if (fraction < 1) return;
    bar.removeAttribute("value");
    fill(status, "Reading…");
  });
  draft.addEventListener("change", render);
  render();
  return {
    report: [h("div.reading-progress", status, bar), notices],
    options: details,
    /** Whether reading options were typed but not yet applied. */
    isEdited: () => draft.files.length > 0 && differences(fields.read(), draft.reading).length > 0,
    applyEdits: () => draft.read(fields.read()),
  };
}

function summary({ dataset, chosen }) {
  const size = h("strong", `${counted(dataset.rows, "row")} × ${counted(chosen.length, "column")}`);
  return [
    size,
    dataset.dropped > 0 && `, after dropping ${counted(dataset.dropped, "incomplete row")}`,
  ];
}
