// Shows the page that the address names.

import { composePage } from "./compose/page.js";
import { h, heading } from "./dom.js";
import { jobPage } from "./job-page.js";
import { keyEvents } from "./key.js";
import { setUpKeyPanel } from "./key-panel.js";
import { datasetsPage } from "./lists/datasets.js";
import { jobsPage } from "./lists/jobs.js";
import { streamsPage } from "./lists/streams.js";
import { streamPage } from "./stream/page.js";

const main = document.querySelector("main");
let visit = new AbortController();

/** Each page takes a signal that is aborted when the user leaves it. */
function pageFor(path, query, signal) {
  if (path === "/") return composePage("certificate");
  if (path === "/streams/new") return composePage("stream");
  if (path === "/streams") return streamsPage(query, signal);
  if (path === "/jobs") return jobsPage(query, signal);
  if (path === "/datasets") return datasetsPage(query, signal);
  const [, kind, id] = path.match(/^\/(jobs|streams)\/([\w-]+)$/) ?? [];
  if (id) return (kind === "jobs" ? jobPage : streamPage)(id, signal);
  return h("div", heading("No such page"), h("a", { href: "#/jobs" }, "See the list of jobs"));
}

function show() {
  visit.abort();
  visit = new AbortController();
  const [address, search] = location.hash.slice(1).split("?");
  const path = address.replace(/\/$/, "") || "/";
  const query = Object.fromEntries(new URLSearchParams(search));
  main.replaceChildren(pageFor(path, query, visit.signal));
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
