// The browser's dialog for choosing files.

import { h } from "./dom.js";

const byName = new Intl.Collator("en", { numeric: true });

/** Browsers hand files over in no fixed order, and the order of rows shapes the certificate. */
export const inOrder = (files) => [...files].sort((a, b) => byName.compare(a.name, b.name));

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
