// Each point's weight, with the certified interval for the probability of its cell.

import { chart, diamond } from "../charts/chart.js";
import { card, h, lazyDetails, svg, table } from "../dom.js";
import { isInDoubt } from "../notices.js";
import { counted, nearest, roundedUp, whole } from "../numbers.js";
import { max } from "../vendor/d3-array.js";
import { cellName, coordinate, intervalText } from "./cells.js";

const MOST_COLUMNS_LISTED = 12;

export function weightsCard(result, cells, signal) {
  const hasIntervals = result.intervals !== null;
  const describe = () => ({
    label: `The weights of ${counted(cells.length, "point")}${hasIntervals ? ", with their intervals" : ""}.`,
    x: { min: 0.3, max: cells.length + 0.7, isWhole: true, title: "Points, heaviest first" },
    y: {
      min: 0,
      max: 1.06 * max(cells, (cell) => cell.interval?.[1] ?? cell.weight),
      title: "Probability",
    },
    height: () => 250,
    legend: [
      ["solid", "weight"],
      hasIntervals && [
        "interval",
        isInDoubt(result) ? "interval for its cell, in doubt" : "certified interval for its cell",
      ],
      cells.at(-1).isRemainder && ["remainder", "remainder"],
    ],
    draw: (x, y, box) => draw(cells, x, y, box),
  });
  return card(
    "Weights",
    {},
    chart(describe, signal).node,
    !hasIntervals &&
      h("p.help", "These weights are your candidate’s. It has no cells, and so no intervals."),
    lazyDetails("Table of points", () => pointsTable(result, cells)),
  );
}

function draw(cells, x, y, box) {
  const pitch = (box.right - box.left) / cells.length;
  const r = Math.max(1.2, Math.min(3.5, 0.3 * pitch));
  const marks = cells.map((cell, rank) => ({
    x: x(rank + 1),
    y: y(cell.weight),
    r,
    text: () =>
      `${cellName(cell)}: weight ${nearest(cell.weight, 3)}${cell.interval ? `, interval ${intervalText(cell.interval)}` : ""}`,
  }));
  const spans = cells.map(({ interval }, rank) =>
    interval ? `M${x(rank + 1)} ${y(interval[0])}V${y(interval[1])}` : "",
  );
  const intervals = svg("path.interval", {
    d: spans.join(""),
    "stroke-width": Math.max(1, Math.min(10, 0.62 * pitch)),
  });
  const dots = marks.map(({ x: cx, y: cy }, rank) =>
    cells[rank].isRemainder ? diamond(cx, cy, 4.5) : svg("circle.point.solid", { cx, cy, r }),
  );
  return { marks, nodes: [intervals, dots] };
}

function pointsTable(result, cells) {
  const names = result.columns.slice(0, MOST_COLUMNS_LISTED);
  const hasRadii = result.cells !== "covering";
  const cellTitles = result.intervals ? ["#Interval", ...(hasRadii ? ["#Radius"] : [])] : [];
  const titles = ["Point", "#Weight", ...cellTitles, "#Rows", ...names.map((name) => `#${name}`)];
  const rows = cells.map((cell) => {
    const limits = cell.interval
      ? [intervalText(cell.interval), ...(hasRadii ? [roundedUp(cell.radius)] : [])]
      : [];
    const place = names.map((_, column) => coordinate(result, cell, column));
    const values = [nearest(cell.weight), ...limits, whole(cell.count), ...place];
    return h(
      "tr",
      h("th", { scope: "row" }, cell.isRemainder ? "Remainder" : cell.index),
      values.map((value) => h("td.number", value)),
    );
  });
  const cut = names.length < result.columns.length ? "column and " : "";
  return [
    table("Points", titles, rows),
    h(
      "p.help",
      `Points are numbered from 0, as in the result. The downloads have every ${cut}digit.`,
    ),
  ];
}
