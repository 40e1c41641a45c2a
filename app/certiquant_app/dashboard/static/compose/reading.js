// How the files were read: progress, problems and warnings, beside the options that settle them.

import { reveal, suggest } from "../controls.js";
import { cureText, inFormWords, optionsNamed, remedies } from "../cures.js";
import { button, fill, h } from "../dom.js";
import { filePicker } from "../file-picker.js";
import { DEPENDENCE, errorBox, warningBox } from "../notices.js";
import { counted, whole } from "../numbers.js";
import { READING_OPTIONS, TIME_OPTIONS, differences, inForce, merged, only } from "../options.js";
import { columnChoice } from "./draft.js";
import { optionFields } from "./option-fields.js";

const ZONE_NEEDED =
  "An hour comes twice, as when the clocks go back. Give the log’s zone, and press Read again.";

export function readingView(draft) {
  const fields = optionFields(READING_OPTIONS);
  const status = h("p", { role: "status", tabindex: -1 });
  const bar = h("progress", { max: 1, "aria-label": "Upload" });
  const notices = h("div.stack.tight");
  const onsubmit = (event) => {
    event.preventDefault();
    draft.read(fields.read());
  };
  const isOfTime = (name) => name in TIME_OPTIONS;
  const groups = [group("Time", isOfTime), group("Reading options", (name) => !isOfTime(name))];
  const picker = filePicker();
  let shown = {};

  function group(title, holds) {
    const given = h("span.muted");
    const nodes = Object.values(only(fields.byName, holds)).map(({ node }) => node);
    const form = h(
      "form",
      { onsubmit },
      h("div.fields", nodes),
      h("div.apply", h("button.button", "Read again")),
    );
    return { node: h("details", h("summary", title, given), form), given, holds };
  }

  function apply(changes) {
    const reading = merged(fields.read(), changes);
    const hasHourTwice = draft.dataset?.warnings.some(({ code }) => code === "repeated_hour");
    if (changes.time && hasHourTwice && !reading.time_zone) return askForZone(reading);
    status.focus();
    return draft.read(reading);
  }

  /** The rows would be refused without it, and only the user knows it. */
  function askForZone(reading) {
    fields.write(reading);
    fields.byName.time_zone.fail(ZONE_NEEDED);
    reveal(fields.byName.time_zone.input);
  }

  function chooseAgain() {
    const again = (files) => draft.setFiles(files, { reading: draft.reading });
    return button("Choose the files again", () => picker.open(again), "primary");
  }

  function cures(notice) {
    if (notice.code === "files_needed") return chooseAgain();
    if (notice.code === "other_sheets")
      return button("Choose a sheet", () => reveal(fields.byName.sheet.input));
    if (notice.code === "columns_left_out")
      return button("Confirm these columns", () =>
        apply({ columns: draft.chosen.map(columnChoice) }),
      );
    return remedies(notice, draft.reading, apply);
  }

  /** The service holds only the rows that were complete in every column that it read. */
  function lackingRows() {
    const { rows, dropped, columns } = draft.dataset;
    const message = `Only the ${counted(rows, "row")} that ${rows === 1 ? "is" : "are"} complete in all ${columns.length} stored columns can be used. Some of the other ${whole(dropped)} may be complete in the columns that you chose. To use those too, choose the same files again; your options stay.`;
    return warningBox({ code: "rows_left_out", message }, chooseAgain());
  }

  /** The offer of a likely time column, unless a warning makes it already. */
  function timeOffer({ time, time_columns: likely, warnings }) {
    if (time || !likely?.length || warnings.some(({ cure }) => cure?.time)) return null;
    const cure = { time: likely.length > 1 ? likely : likely[0] };
    return h(
      "div.actions",
      button(cureText(cure), () => apply(cure), "small"),
    );
  }

  function warningView(warning) {
    const box = warningBox(warning, cures(warning));
    // A stream counts absent times itself, and would refuse this warning's cure.
    box.classList.toggle("for-certificate", warning.code === "absent_times");
    return box;
  }

  function showProblem(problem) {
    const named = optionsNamed(problem);
    for (const name of named) fields.byName[name].node.classList.add("suggested");
    const field = problem.code === "invalid_option" && fields.byName[problem.field];
    const buttons = field ? [] : [cures(problem) ?? []].flat();
    // Where one press settles it, all the options would only bury the columns that follow.
    if (problem.status === 422 && !buttons.length)
      for (const { node, holds } of groups)
        node.open ||= named.length ? named.some(holds) : holds("header");
    if (field) return field.fail(inFormWords(problem.message));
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
    const others = dataset?.left_out.map(({ name }) => name) ?? [];
    for (const name of ["time", "series"]) suggest(fields.byName[name], others);
    fields.clearErrors();
    for (const node of fields.nodes) node.classList.remove("suggested");
    for (const { node, given, holds } of groups) {
      fill(given, inForce(only(reading, holds)));
      node.hidden = draft.isEmpty;
      node.open &&= !draft.isEmpty;
    }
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
      draft.mayLackRows && lackingRows(),
      !problem && dataset && timeOffer(dataset),
      !problem && dataset?.warnings.filter(({ code }) => code !== DEPENDENCE).map(warningView),
    );
    if (problem) showProblem(problem);
  }

  suggest(fields.byName.time_zone, Intl.supportedValuesOf("timeZone"));
  draft.addEventListener("progress", ({ detail: fraction }) => {
    bar.value = fraction;
    if (fraction < 1) return;
    bar.removeAttribute("value");
    fill(status, "Reading…");
  });
  draft.addEventListener("change", render);
  render();
  return {
    report: [h("div.reading-progress", status, bar, picker.node), notices],
    options: groups.map(({ node }) => node),
    fields: fields.byName,
    apply,
    /** Whether reading options were typed but not yet applied. */
    isEdited: () => !draft.isEmpty && differences(fields.read(), draft.reading).length > 0,
    applyEdits: () => draft.read(fields.read()),
  };
}

function summary({ dataset, chosen }) {
  const size = h("strong", `${counted(dataset.rows, "row")} × ${counted(chosen.length, "column")}`);
  return [
    size,
    dataset.dropped > 0 && `, after dropping ${counted(dataset.dropped, "incomplete row")}`,
    dataset.time && h("span.help.timespan", timespan(dataset.time)),
  ];
}

const timespan = ({ first, last, zone, step, absent }) =>
  [
    `${first} to ${last}`,
    zone,
    step === "row" ? "a step a row" : step ? `step ${step}` : "uneven steps",
    absent > 0 && `${whole(absent)} absent`,
  ]
    .filter(Boolean)
    .join(" · ");
