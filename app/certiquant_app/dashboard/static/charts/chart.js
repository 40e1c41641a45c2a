// A chart that fits its container, and reads out its marks under the pointer or the arrow keys.

import { fill, h, svg } from "../dom.js";
import { least } from "../vendor/d3-array.js";
import { layOut } from "./axes.js";

const REACH = 40;
const STEPS = {
  ArrowRight: 1,
  ArrowDown: 1,
  ArrowLeft: -1,
  ArrowUp: -1,
  Home: -Infinity,
  End: Infinity,
};

/**
 * `describe()` returns { label, x, y, legend, height(width), draw(x, y, box) }, where x and y are
 * axes, legend has [kind, text] pairs, and draw returns { nodes, marks: [{ x, y, r, text() }] }.
 */
export function chart(describe, signal) {
  const area = h("div.plot", {
    tabindex: 0,
    role: "img",
    onkeydown,
    onpointermove: point,
    onpointerdown: point,
    onpointerleave: leave,
    onblur: () => select(-1),
  });
  const readout = h("p.readout", { "aria-live": "polite" });
  const legend = h("ul.legend");
  const ring = svg("circle.selected");
  let marks = [];
  let selected = -1;
  let drawnWidth = 0;

  function redraw() {
    const width = (drawnWidth = area.clientWidth);
    if (!width) return;
    const plan = describe();
    const height = Math.round(plan.height(width));
    const axes = layOut(plan.x, plan.y, width, height);
    const drawn = plan.draw(axes.x, axes.y, axes.box);
    marks = drawn.marks;
    area.ariaLabel = `${plan.label} The arrow keys read out each value.`;
    fill(
      area,
      svg(
        "svg",
        { viewBox: `0 0 ${width} ${height}`, "aria-hidden": "true" },
        axes.nodes,
        drawn.nodes,
        ring,
      ),
    );
    fill(
      legend,
      plan.legend.filter(Boolean).map(([kind, text]) => h("li", h(`span.swatch.${kind}`), text)),
    );
    select(-1);
  }

  function select(index) {
    selected = index;
    const mark = marks[index];
    ring.setAttribute("r", mark ? mark.r + 3 : 0);
    ring.setAttribute("cx", mark?.x ?? 0);
    ring.setAttribute("cy", mark?.y ?? 0);
    fill(readout, mark?.text());
  }

  function point(event) {
    const { left, top } = area.getBoundingClientRect();
    const distance = (mark) =>
      Math.hypot(left + mark.x - event.clientX, top + mark.y - event.clientY);
    const nearest = least(marks, distance);
    const index = nearest && distance(nearest) < REACH ? marks.indexOf(nearest) : -1;
    if (index !== selected) select(index);
  }

  function leave(event) {
    if (event.pointerType === "mouse") select(-1);
  }

  function onkeydown(event) {
    if (!(event.key in STEPS) || event.altKey) return;
    event.preventDefault();
    select(Math.max(0, Math.min(marks.length - 1, selected + STEPS[event.key])));
  }

  // Drawing changes the height, which must not happen while sizes are being reported.
  const observer = new ResizeObserver(
    () => area.clientWidth !== drawnWidth && requestAnimationFrame(redraw),
  );
  observer.observe(area);
  signal.addEventListener("abort", () => observer.disconnect());
  return { node: h("figure.chart", area, readout, legend), redraw };
}

export const diamond = (x, y, r) =>
  svg("path.remainder", { d: `M${x - r} ${y}l${r} ${-r}l${r} ${r}l${-r} ${r}z` });
