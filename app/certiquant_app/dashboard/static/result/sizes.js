// Epsilon against the number of points.

import { chart } from "../charts/chart.js";
import { card, h, svg } from "../dom.js";
import { isInDoubt } from "../notices.js";
import { counted, exact, roundedUp } from "../numbers.js";
import { extent, max } from "../vendor/d3-array.js";

export function sizesCard({ result, options }, signal) {
  const { sizes } = result;
  const title = isInDoubt(result) ? "ε, in doubt" : "Certified ε";
  const target = options.target_epsilon;
  const [fewest, most] = extent(sizes, (trial) => trial.size);
  const chosen = sizes.findIndex(({ size }) => size === result.weights.length);

  function draw(x, y, box) {
    const marks = sizes.map(({ size, epsilon }, index) => ({
      x: x(size),
      y: y(epsilon),
      r: index === chosen ? 5.5 : 3.5,
      text: () => `${counted(size, "point")}: ε = ${roundedUp(epsilon)}`,
    }));
    const nodes = [
      target !== null && svg("path.domain", { d: `M${box.left} ${y(target)}H${box.right}` }),
      svg("polyline.curve", { points: marks.map((mark) => `${mark.x},${mark.y}`).join(" ") }),
      marks.map(({ x: cx, y: cy, r }, index) =>
        svg(index === chosen ? "circle.point.solid" : "circle.trial", { cx, cy, r }),
      ),
      chosen >= 0 &&
        svg(
          "text.value",
          { x: marks[chosen].x, y: marks[chosen].y - 12, "text-anchor": "middle" },
          roundedUp(result.epsilon),
        ),
    ];
    return { marks, nodes };
  }

  const describe = () => ({
    label: `${title} for ${counted(sizes.length, "size")}.`,
    x: {
      min: fewest / 1.3,
      max: most * 1.3,
      isLog: true,
      ticks: sizes.map((trial) => trial.size),
      title: "Number of points (log scale)",
    },
    y: {
      min: 0,
      max:
        1.15 *
          Math.max(
            max(sizes, (trial) => trial.epsilon),
            target ?? 0,
          ) || 1,
      title,
    },
    height: () => 250,
    legend: [
      ["solid", "chosen"],
      sizes.length > 1 && ["trial", "also tried"],
      target !== null && ["domain", `target, ${exact(target)}`],
    ],
    draw,
  });
  return card(
    "ε against size",
    {},
    chart(describe, signal).node,
    h("p.help", explanation(sizes, options)),
  );
}

function explanation(sizes, options) {
  if (sizes.length === 1)
    return "Only one size was tried. With size auto, several are, and this shows their curve.";
  const rule =
    options.target_epsilon === null
      ? "whose ε is near the best"
      : "that meets the target or, failing that, the best";
  return `The chosen size is the smallest ${rule}.`;
}
