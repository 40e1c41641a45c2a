// Later rows for a stream. An append cannot be undone, so it waits for a press.

import { appendRows } from "../api.js";
import { selectField } from "../controls.js";
import { remedies } from "../cures.js";
import { button, card, fill, h } from "../dom.js";
import { filePicker, onDrop } from "../file-picker.js";
import { errorBox, warningBox } from "../notices.js";
import { counted } from "../numbers.js";
import { READING_OPTIONS, TIME_OPTIONS, merged, only } from "../options.js";

// The others were settled when the stream was made.
const { columns, runs, ...PARSING } = only(
  READING_OPTIONS,
  (name) => name === "time_format" || !(name in TIME_OPTIONS),
);

/** `onAppended` is called with the stream as an append left it. */
export function appendCard(id, onAppended) {
  const picker = filePicker();
  const names = h("p");
  const place = selectField(
    "These rows",
    [
      ["", "Choose…"],
      ["next", "follow the last row"],
      ["whole", "are the whole log, from its first row"],
    ],
    {
      help: "Without a time column, only you can tell. Rows that are held already must be unchanged.",
    },
  );
  const submit = h("button.button.primary", "Append");
  const form = h(
    "form.stack.tight",
    { hidden: true, onsubmit },
    names,
    place.node,
    h("div.actions", submit),
  );
  const answer = h("div.stack.tight", { role: "status" });
  const choose = button("Choose later rows", () => picker.open(take));
  const node = card(
    "Append",
    {},
    h(
      "p.help",
      "Drop later rows on this page. They are read as the first were, and cannot be taken back.",
    ),
    h("div.actions", choose, picker.node),
    form,
    answer,
  );
  let stream, files, changes, next;

  function take(chosen) {
    // The first row's number is settled now, so that sending again cannot count a row twice.
    [files, changes, next] = [chosen, {}, stream.rows];
    fill(names, h("strong", files.map((file) => file.name).join(", ")));
    fill(answer);
    form.reset();
    place.clear();
    place.node.hidden = Boolean(stream.options.time) || !next;
    form.hidden = false;
    (place.node.hidden ? submit : place.input).focus();
  }

  function onsubmit(event) {
    event.preventDefault();
    if (place.node.hidden || place.input.value) send();
    else place.fail("Say where these rows belong.");
  }

  async function send(cure = {}) {
    const own = only(stream.options, (name) => name in PARSING && stream.options[name] !== null);
    const reading = merged({ ...own, ...changes }, cure);
    changes = only(reading, (name) => name in changes || name in cure);
    const start = !stream.options.time && { start: place.input.value === "whole" ? 0 : next };
    const before = stream.rows;
    node.inert = true;
    fill(answer, h("p.muted", "Appending…"));
    const reply = await appendRows(id, files, { ...changes, ...start }).catch((problem) => problem);
    node.inert = false;
    if (reply instanceof Error) {
      submit.focus();
      return fill(answer, errorBox(reply, remedies(reply, reading, send, PARSING)));
    }
    form.hidden = true;
    choose.focus({ preventScroll: true });
    const outcome =
      reply.rows > before
        ? `Appended ${counted(reply.rows - before, "row")}.`
        : "The stream held all these rows already.";
    fill(
      answer,
      h("p", reply.backfill ? "The rows were handed to a worker." : outcome),
      reply.warnings.map((warning) => warningBox(warning)),
    );
    if (reply.backfill) scrollTo(0, 0);
    onAppended(reply);
  }

  return {
    node,
    update: (latest) => (stream = latest),
    takeDropsOn: (page) => onDrop(page, (chosen) => stream && take(chosen), node),
  };
}
