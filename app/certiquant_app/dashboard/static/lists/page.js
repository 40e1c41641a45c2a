// A list in pages, kept fresh while it is shown. Its filters and its page are in the address.

import { listAll } from "../api.js";
import { button, fill, h, heading, table } from "../dom.js";
import { errorBox } from "../notices.js";

const PAGE_SIZE = 25;
const BUSY_REFRESH_MS = 1500;
const IDLE_REFRESH_MS = 6000;

export function showList(kind, query) {
  const given = Object.entries(query).filter(([, value]) => value);
  location.hash = `#/${kind}${given.length ? "?" : ""}${new URLSearchParams(given)}`;
}

/**
 * `list` is { kind, title, titles, row(item, act), empty, intro?, isBusy?(item) }, where `act` runs
 * an action and then refreshes. `query` holds the filters, and in `after` the cursors so far.
 */
export function listPage(list, query, signal) {
  const { after, ...filters } = query;
  const cursors = after?.split(".") ?? [];
  const turnTo = (path) => showList(list.kind, { ...filters, after: path.join(".") });
  const [trouble, refusal] = [h("div"), h("div")];
  const content = h("div", h("p.muted", "Loading…"));
  const newer = cursors.length > 0 && button("Newer", () => turnTo(cursors.slice(0, -1)));
  const older = button("Older", () => turnTo([...cursors, nextCursor]));
  let nextCursor, shown, timer;
  older.hidden = true;

  async function refresh() {
    const asked = { ...filters, limit: PAGE_SIZE, ...(after && { cursor: cursors.at(-1) }) };
    const outcome = await listAll(list.kind, asked, signal).catch((error) => error);
    clearTimeout(timer);
    if (signal.aborted) return;
    if (outcome instanceof Error) {
      if (!shown) fill(content);
      if (trouble.textContent !== outcome.message) fill(trouble, errorBox(outcome));
      if (!outcome.isPassing) return;
    } else {
      fill(trouble);
      show(outcome);
    }
    const isBusy = outcome.items?.some((item) => list.isBusy?.(item)) ?? true;
    timer = setTimeout(refresh, isBusy ? BUSY_REFRESH_MS : IDLE_REFRESH_MS);
  }

  async function act(action) {
    fill(refusal);
    await action().catch((problem) => fill(refusal, errorBox(problem)));
    if (!signal.aborted) refresh();
  }

  function show(page) {
    nextCursor = page.next_cursor;
    older.hidden = !nextCursor;
    if (shown === JSON.stringify(page)) return;
    shown = JSON.stringify(page);
    const focused = content.contains(document.activeElement) && document.activeElement.hash;
    const rows = page.items.map((item) => list.row(item, act));
    fill(
      content,
      rows.length || nextCursor
        ? h("div.card.list.stacked", table(list.title, list.titles, rows))
        : h("p.card.empty", Object.keys(query).length ? "None here." : list.empty),
    );
    [...content.querySelectorAll("a")].find((link) => link.hash === focused)?.focus();
  }

  signal.addEventListener("abort", () => clearTimeout(timer));
  refresh();
  const pages = h("div.actions", newer, older);
  return h("div.stack", heading(list.title), list.intro, trouble, refusal, content, pages);
}
