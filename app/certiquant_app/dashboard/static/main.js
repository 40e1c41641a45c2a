// Shows the page that the address names.

import { composePage } from "./compose/page.js";
import { h, heading } from "./dom.js";
import { jobPage } from "./job-page.js";
import { jobsPage } from "./jobs-page.js";
import { keyEvents } from "./key.js";
import { setUpKeyPanel } from "./key-panel.js";

const main = document.querySelector("main");
let visit = new AbortController();

/** Each page takes a signal that is aborted when the user leaves it. */
function pageFor(path, signal) {
  if (path === "/") return composePage();
  if (path === "/jobs") return jobsPage(signal);
  const id = path.match(/^\/jobs\/([\w-]+)$/)?.[1];
  if (id) return jobPage(id, signal);
  return h("div", heading("No such page"), h("a", { href: "#/jobs" }, "See the list of jobs"));
}

function show() {
  visit.abort();
  visit = new AbortController();
  const path = location.hash.slice(1).replace(/\/$/, "") || "/";
  main.replaceChildren(pageFor(path, visit.signal));
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${path}` ? "page" : null;
  }
}

function showAndFocus() {
  show();
  scrollTo(0, 0);
  main.querySelector("h1").focus({ preventScroll: true });
}

setUpKeyPanel();
addEventListener("hashchange", showAndFocus);
keyEvents.addEventListener("change", showAndFocus);
show();
