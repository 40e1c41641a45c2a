// The weighted points over a sample of the rows: two columns as a scatter, or one as a histogram.

import { padded } from "../charts/axes.js";
import { chart, diamond } from "../charts/chart.js";
import { card, fill, h, svg } from "../dom.js";
import { nearest, whole } from "../numbers.js";
import { bin, extent, max } from "../vendor/d3-array.js";
import { cellName, coordinate } from "./cells.js";

const NO_COLUMN = -1;
const SMALLEST_RADIUS = 1.5;
const BINS = 40;

export function pointsCard(result, cells, sampleRequest, signal) {
  const names = result.columns.map((name, value) => [value, name]);
  const across = picker("Across", names, 0);
  const up = picker("Up", [...names, [NO_COLUMN, "(histogram)"]], names.length > 1 ? 1 : NO_COLUMN);
  const wholeDomain = h("input", { type: "checkbox", onchange: () => plot.redraw() });
  const note = h("p.help");
  let sample = { rows: [] };

  function picker(label, choices, chosen) {
    const options = choices.map(([value, text]) =>
      h("option", { value, selected: value === chosen }, text),
    );
    return h("select", { "aria-label": label, onchange: () => plot.redraw() }, options);
  }

  function axis(column) {
    const values = [...sample.rows, ...cells.map(({ point }) => point)].map((row) => row[column]);
    if (wholeDomain.checked) values.push(result.domain.lower[column], result.domain.upper[column]);
    return { ...padded(extent(values)), title: result.columns[column] };
  }

  function describe() {
    const [first, second] = [Number(across.value), Number(up.value)];
    const view = { result, cells, sample, axis };
    return second === NO_COLUMN || second === first
      ? histogram(view, first)
      : scatter(view, first, second);
  }

  const plot = chart(describe, signal);
  sampleRequest.then(
    (loaded) => {
      sample = loaded;
      plot.redraw();
    },
    (problem) => fill(note, `The rows cannot be shown. ${problem.message}`),
  );
  const pickers = names.length > 1 && [
    h("label", h("span", "Across"), across),
    h("label", h("span", "Up"), up),
  ];
  const tools = [pickers, h("label.check", wholeDomain, "Whole domain")];
  return card("Points", { tools, kind: "points" }, plot.node, note);
}

function rowsText({ rows, total_rows: total }) {
  return rows.length < total
    ? `${whole(rows.length)} of ${whole(total)} rows`
    : `all ${whole(total)} rows`;
}

function markText(result, cell, columns) {
  const place = columns.map(
    (column) => `${result.columns[column]} ${coordinate(result, cell, column)}`,
  );
  return `${cellName(cell)}: ${place.join(", ")}, weight ${nearest(cell.weight, 3)}`;
}

const remainderLegend = (cells) =>
  cells.at(-1).isRemainder && ["remainder", "remainder: rows in no other cell"];

/** The sides of the domain that are in view. */
function domainLines({ domain }, first, second, x, y, box) {
  const [left, right] = [x(domain.lower[first]), x(domain.upper[first])];
  const [bottom, top] =
    second === null ? [Infinity, -Infinity] : [y(domain.lower[second]), y(domain.upper[second])];
  const upright = [left, right].filter((at) => at >= box.left && at <= box.right);
  const level = [bottom, top].filter((at) => at >= box.top && at <= box.bottom);
  const d = [
    ...upright.map((at) => `M${at} ${Math.max(top, box.top)}V${Math.min(bottom, box.bottom)}`),
    ...level.map((at) => `M${Math.max(left, box.left)} ${at}H${Math.min(right, box.right)}`),
  ];
  return svg("path.domain", { d: d.join("") });
}

function domainLegend({ domain }, ...shown) {
  const isInView = ([column, { min, max }]) =>
    domain.lower[column] >= min || domain.upper[column] <= max;
  return shown.some(isInView) && ["domain", `${domain.source} domain`];
}

function scatter({ result, cells, sample, axis }, first, second) {
  const [xAxis, yAxis] = [axis(first), axis(second)];
  const heaviest = max(result.weights);
  return {
    label: `${whole(cells.length)} weighted points over the rows, ${yAxis.title} against ${xAxis.title}.`,
    x: xAxis,
    y: yAxis,
    height: (width) => Math.max(300, Math.min(520, 0.76 * width)),
    legend: [
      ["point", "point, area by weight"],
      remainderLegend(cells),
      sample.rows.length > 0 && ["row", rowsText(sample)],
      domainLegend(result, [first, xAxis], [second, yAxis]),
    ],
    draw(x, y, box) {
      // The points share a fixed amount of ink, so that many do not hide each other.
      const largest = Math.min(22, 0.11 * (box.right - box.left) * Math.sqrt(heaviest));
      const marks = cells.map((cell) => ({
        x: x(cell.point[first]),
        y: y(cell.point[second]),
        r: Math.max(
          cell.isRemainder ? 4 : SMALLEST_RADIUS,
          largest * Math.sqrt(cell.weight / heaviest),
        ),
        text: () => markText(result, cell, [first, second]),
      }));
      const rows = svg("path.rows", {
        d: sample.rows.map((row) => `M${x(row[first])} ${y(row[second])}h0`).join(""),
      });
      const points = marks.map(({ x: cx, y: cy, r }, index) =>
        cells[index].isRemainder
          ? diamond(cx, cy, 1.25 * r)
          : svg(cells[index].weight ? "circle.point" : "circle.point.weightless", { cx, cy, r }),
      );
      return { marks, nodes: [domainLines(result, first, second, x, y, box), rows, points] };
    },
  };
}

function histogram({ result, cells, sample, axis }, column) {
  const xAxis = axis(column);
  const bins = bin().domain([xAxis.min, xAxis.max]).thresholds(BINS)(
    sample.rows.map((row) => row[column]),
  );
  const share = (rows) => rows.length / sample.rows.length || 0;
  const ordered = [...cells].sort((a, b) => a.point[column] - b.point[column]);
  return {
    label: `${whole(cells.length)} weighted points over a histogram of ${xAxis.title}.`,
    x: xAxis,
    y: {
      min: 0,
      max: 1.08 * Math.max(max(bins, share), max(result.weights)),
      title: "Probability",
    },
    height: (width) => Math.max(280, Math.min(520, 0.76 * width)),
    legend: [
      ["solid", "point, height by weight"],
      remainderLegend(cells),
      sample.rows.length > 0 && ["bin", `share in each bin, of ${rowsText(sample)}`],
      domainLegend(result, [column, xAxis]),
    ],
    draw(x, y, box) {
      const r = cells.length > 200 ? 2 : 3.5;
      const marks = ordered.map((cell) => ({
        x: x(cell.point[column]),
        y: y(cell.weight),
        r,
        text: () => markText(result, cell, [column]),
      }));
      const bars = bins.map((rows) =>
        svg("rect.bin", {
          x: x(rows.x0),
          width: Math.max(0.5, x(rows.x1) - x(rows.x0) - 1),
          y: y(share(rows)),
          height: box.bottom - y(share(rows)),
        }),
      );
      const stems = svg("path.stem", {
        d: marks.map((mark) => `M${mark.x} ${box.bottom}V${mark.y}`).join(""),
      });
      const heads = marks.map(({ x: cx, y: cy }, index) =>
        ordered[index].isRemainder ? diamond(cx, cy, 5) : svg("circle.point.solid", { cx, cy, r }),
      );
      return { marks, nodes: [bars, domainLines(result, column, null, x, y, box), stems, heads] };
    },
  };
}
