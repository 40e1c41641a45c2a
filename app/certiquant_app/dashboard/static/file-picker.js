// Taking files from the browser's dialog, or from a drop.

import { h } from "./dom.js";

const byName = new Intl.Collator("en", { numeric: true });

/** Browsers hand files over in no fixed order, and the order of rows shapes the certificate. */
const inOrder = (files) => [...files].sort((a, b) => byName.compare(a.name, b.name));

/** `open(onFiles)` shows the dialog, once `node` is in the page. */
export function filePicker() {
  const node = h("input", { type: "file", multiple: true, hidden: true });
  function open(onFiles) {
    node.onchange = () => {
      if (node.files.length) onFiles(inOrder(node.files));
      node.value = "";
    };
    node.click();
  }
  return { node, open };
}

/** Takes the files that are dropped on `target`, unless a target inside it does. */
export function onDrop(target, onFiles, marked = target) {
  for (const name of ["dragover", "dragleave", "drop"]) {
    target.addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      event.stopPropagation();
      marked.classList.toggle("drop-target", name === "dragover");
      const { files } = event.dataTransfer;
      if (name === "drop" && files.length) onFiles(inOrder(files));
    });
  }
  return target;
}
