// One stream: its next outlook, how its limits have fared, and a way to append. It keeps fresh.

import { Problem, deleteStream, getHistory, getStream } from "../api.js";
import { button, card, fill, h, heading, setTitle } from "../dom.js";
import { labelTags } from "../lists/jobs.js";
import { errorBox } from "../notices.js";
import { counted, moment, whole } from "../numbers.js";
import { keepQuestion, keptQuestion } from "../question.js";
import { extent } from "../vendor/d3-array.js";
import { appendCard } from "./append.js";
import { allowanceChart, seriesChart } from "./charts.js";
import { outlookCard, outlookHeadline } from "./outlook.js";
import { figuresOf, quantityOf } from "./quantities.js";
import { streamRecordCard } from "./record.js";

const BUSY_REFRESH_MS = 1000;
const IDLE_REFRESH_MS = 6000;
const SPANS = [200, 1000, 10_000, 100_000];

export function streamPage(id, signal) {
  const title = heading("Stream");
  const facts = h("p.job-facts");
  const [trouble, refusal, backfill, headline] = [h("div"), h("div"), h("div"), h("div")];
  const [series, allowance] = [h("div"), h("div")];
  const [outlook, record] = [h("div"), h("div")];
  const loss = h("select", { "aria-label": "Quantity", onchange });
  const span = h(
    "select",
    { "aria-label": "Show", onchange },
    SPANS.map((value) => h("option", { value, selected: value === 1000 }, `${whole(value)} steps`)),
  );
  const earlier = button("Earlier", () => move(-1), "small");
  const later = button("Later", () => move(1), "small");
  const lossPicker = h("label.tools", h("span", "Quantity"), loss);
  const append = appendCard(id, accept);
  const limits = h(
    "div.stack",
    card("Series and limit", { tools: [span, earlier, later] }, series),
    h("div.pair.uneven", card("Misses and allowance", {}, allowance), outlook),
  );
  const body = h(
    "div.stack",
    { hidden: true },
    headline,
    limits,
    h("div.pair", append.node, record),
  );
  const actions = h("div.actions", { hidden: true }, lossPicker, button("Delete", remove));
  const page = h(
    "div.stack.stream",
    h("header.page-head", h("div", title, facts), actions),
    trouble,
    refusal,
    backfill,
    body,
  );
  const kept = keptQuestion("stream")?.values ?? [];
  span.value = kept[1] ?? span.value;
  let stream, history, timer;
  /** The period that the charts end before, or null to follow the newest. */
  let stop = null;
  let [turn, drawing] = [new AbortController(), new AbortController()];

  const periodsShown = () => Math.ceil(span.value / stream.record.period_rows);

  function onchange() {
    keepQuestion("stream", page);
    refresh();
  }

  function move(direction) {
    if ((direction < 0 ? earlier : later).ariaDisabled === "true") return;
    stop = Math.max(periodsShown(), (stop ?? stream.closed) + direction * periodsShown());
    if (stop >= stream.closed) stop = null;
    refresh();
  }

  function accept(appended) {
    stop = null;
    return refresh(appended);
  }

  async function remove() {
    if (!confirm("Delete this stream, its rows and its record? This cannot be undone.")) return;
    try {
      await deleteStream(id);
      location.hash = "#/streams";
    } catch (problem) {
      fill(refusal, errorBox(problem));
    }
  }

  async function refresh(known = null) {
    clearTimeout(timer);
    turn.abort();
    turn = new AbortController();
    const current = AbortSignal.any([signal, turn.signal]);
    try {
      stream = known ?? (await getStream(id, current));
      const end = stop ?? stream.closed;
      const range = [Math.max(0, end - periodsShown()), end];
      // A closed period never changes.
      if (history?.range.join() !== range.join())
        history = { range, ...(await getHistory(id, ...range, current)) };
      fill(trouble);
      render();
    } catch (error) {
      if (current.aborted) return;
      if (!(error instanceof Problem)) throw error;
      const link = !error.isPassing && h("a", { href: "#/streams" }, "See the list of streams");
      if (trouble.textContent !== error.message) fill(trouble, errorBox(error, link));
      if (link) return (body.hidden = actions.hidden = true);
    }
    timer = setTimeout(refresh, isBackfilling(stream) ? BUSY_REFRESH_MS : IDLE_REFRESH_MS);
  }

  let shown = null;
  function render() {
    if (loss.length !== stream.losses.length) {
      const option = (value) => h("option", { value, selected: value === kept[0] }, value);
      fill(loss, stream.losses.map(option));
    }
    const state = JSON.stringify([stream.rows, stream.closed, stream.backfill, history.range]);
    if (shown === state + loss.value) return;
    shown = state + loss.value;

    fill(title, stream.name ?? "Unnamed stream");
    setTitle(title.textContent);
    fill(
      facts,
      h("span", counted(stream.rows, "row")),
      h("span", `${counted(stream.closed, "period")} closed`),
      h("span", `changed ${moment(stream.updated_at)}`),
      labelTags(stream),
    );
    fill(backfill, stream.backfill && backfillView(stream.backfill));
    actions.hidden = false;
    body.hidden = isBackfilling(stream) && !stream.rows;
    lossPicker.hidden = stream.losses.length < 2;
    limits.hidden = !stream.losses.length;
    earlier.ariaDisabled = String(
      history.range[0] === 0 || history.first_period > history.range[0],
    );
    later.ariaDisabled = String(stop === null);
    append.update(stream);

    drawing.abort();
    drawing = new AbortController();
    const quantity = stream.losses.length ? quantityOf(stream, loss.value) : null;
    const view = { stream, history, quantity, figures: quantity && figuresFor(quantity) };
    fill(headline, outlookHeadline(view));
    fill(record, streamRecordCard(view));
    if (!quantity) return;
    const current = AbortSignal.any([signal, drawing.signal]);
    fill(series, seriesChart(view, current));
    fill(allowance, allowanceChart(view, current));
    fill(outlook, outlookCard(view));
  }

  function figuresFor(quantity) {
    const values = [history.losses, stream.outlook.upper].flatMap((each) => each[quantity.loss]);
    return figuresOf(quantity, extent(values));
  }

  signal.addEventListener("abort", () => clearTimeout(timer));
  refresh();
  return append.takeDropsOn(page);
}

export const isBackfilling = (stream) => ["queued", "running"].includes(stream?.backfill?.status);

function backfillView({ status, rows, progress, error }) {
  if (error)
    return errorBox({ message: `The last append failed, and added no row. ${error.detail}` });
  const text = status === "queued" ? "Waiting for a worker to append" : "Appending";
  return h(
    "div.card.progress",
    h("p", { role: "status" }, `${text} ${counted(rows, "row")}`),
    h("progress", { max: 1, value: progress.fraction, "aria-label": "Progress" }),
  );
}
