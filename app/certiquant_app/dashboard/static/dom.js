// Builds elements. Strings only ever become text nodes, so users' text cannot turn into markup.

const SVG = "http://www.w3.org/2000/svg";
let lastId = 0;

/** h("p.note", { id: "x", onclick }, "text", child). Null and false are left out. */
export function h(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  return assemble(document.createElement(tag), classes, content);
}

export function svg(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  return assemble(document.createElementNS(SVG, tag), classes, content);
}

function assemble(element, classes, content) {
  if (classes.length) element.classList.add(...classes);
  const attributes = content[0]?.constructor === Object ? content.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (isPresent(value)) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, content);
}

const isPresent = (value) => value !== null && value !== undefined && value !== false;

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(isPresent));
  return element;
}

export const uniqueId = () => `element-${++lastId}`;

export function setTitle(text) {
  document.title = `${text} · certiquant`;
}

export function heading(text) {
  setTitle(text);
  return h("h1", { tabindex: -1 }, text);
}

export function button(text, onclick, kind = "") {
  return h(`button.button${kind && `.${kind}`}`, { type: "button", onclick }, text);
}

/** A titled region. `tools` stand beside the title. */
export function card(title, { tools = null, kind = "" }, ...children) {
  const id = uniqueId();
  return h(
    `section.card${kind && `.${kind}`}`,
    { "aria-labelledby": id },
    h("header", h("h2", { id }, title), tools && h("div.tools", tools)),
    children,
  );
}

/** A table that scrolls by itself. A title that starts with "#" heads a column of numbers. */
export function table(label, titles, rows) {
  const head = titles.map((title) =>
    typeof title === "string" && title.startsWith("#")
      ? h("th.number", { scope: "col" }, title.slice(1))
      : h("th", { scope: "col" }, title),
  );
  // On a narrow screen, a cell may stand beside its title and not below it.
  for (const { cells } of rows.filter(Boolean))
    [...cells].forEach((cell, index) => (cell.dataset.title = head[index].textContent));
  const content = h("table", { "aria-label": label }, h("thead", h("tr", head)), h("tbody", rows));
  return h("div.scroller", content);
}

/** Figures under their names, from [name, value] pairs. A pair that is not there is left out. */
export const factList = (facts) =>
  h(
    "dl.facts",
    facts.filter(Boolean).map(([name, value]) => h("div", h("dt", name), h("dd", value))),
  );

/** A disclosure whose content is built each time it opens. */
export function lazyDetails(summary, build) {
  const body = h("div");
  const ontoggle = (event) => fill(body, event.target.open && build());
  return h("details", { ontoggle }, h("summary", summary), body);
}

export function saveFile(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
