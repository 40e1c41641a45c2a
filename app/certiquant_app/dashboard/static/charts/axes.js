// Scales, ticks and grid lines. An axis is { min, max, title, ticks?, format?, isLog?, isWhole? }.

import { svg } from "../dom.js";
import { exact } from "../numbers.js";
import { ticks } from "../vendor/d3-array.js";

const CHARACTER_WIDTH = 7;
const LINE_HEIGHT = 14;
const MOST_LINES = 4;

/** A range with some room at each end, also about a single value. */
export function padded([min, max], share = 0.05) {
  const room = (max - min) * share || Math.abs(min) * share || 1;
  return { min: min - room, max: max + room };
}

function scale({ min, max, isLog }, from, to) {
  const warp = isLog ? Math.log : (value) => value;
  return (value) =>
    Math.round(10 * (from + ((to - from) * (warp(value) - warp(min))) / (warp(max) - warp(min)))) /
    10;
}

function labelled(axis, count) {
  const all = axis.ticks ?? ticks(axis.min, axis.max, count);
  const values = axis.isWhole ? all.filter(Number.isInteger) : all;
  if (axis.format) return values.map((value) => ({ value, text: axis.format(value) }));
  const texts = values.map((value) =>
    Math.abs(value) >= 1e7 && value.toExponential().length < 8
      ? value.toExponential()
      : exact(value),
  );
  const isPlain = !texts.some((text) => text.includes("e"));
  const places = Math.max(0, ...texts.map((text) => text.split(".")[1]?.length ?? 0));
  return values.map((value, index) => ({
    value,
    text: (isPlain ? value.toFixed(places) : texts[index]).replace(/^-/, "−"),
  }));
}

const widthOf = (text) => text.length * CHARACTER_WIDTH;

/** A title as lines that fit a width, broken at spaces where it has them. */
function wrapped(text, width) {
  const most = Math.max(1, Math.floor(width / CHARACTER_WIDTH));
  const lines = text.match(new RegExp(`.{1,${most}}(?:\\s|$)|.{1,${most}}`, "gsu")) ?? [];
  return lines.length > MOST_LINES ? [...lines.slice(0, MOST_LINES - 1), "…"] : lines;
}

const title = (lines, x, top, anchor) =>
  svg(
    "text.title",
    { "text-anchor": anchor },
    lines.map((line, index) => svg("tspan", { x, y: top + index * LINE_HEIGHT }, line)),
  );

/** Lays two axes out in an area. Returns their scales, the box between them, and what to draw. */
export function layOut(xAxis, yAxis, width, height) {
  const yTicks = labelled(yAxis, Math.max(3, height / 70));
  const [xLines, yLines] = [xAxis, yAxis].map((axis) => wrapped(axis.title, width));
  const box = {
    left: 10 + Math.max(14, ...yTicks.map(({ text }) => widthOf(text))),
    right: width - 12,
    top: 14 + LINE_HEIGHT * yLines.length,
    bottom: height - 28 - LINE_HEIGHT * xLines.length,
  };
  const [x, y] = [scale(xAxis, box.left, box.right), scale(yAxis, box.bottom, box.top)];
  let taken = -Infinity;
  const xTicks = labelled(xAxis, Math.max(3, width / 90)).filter(({ value, text }) => {
    const [start, end] = [x(value) - widthOf(text) / 2, x(value) + widthOf(text) / 2];
    if (start < Math.max(taken + 6, 0) || end > width + 2) return false;
    taken = end;
    return true;
  });
  const nodes = [
    yTicks.map(({ value, text }) => [
      svg("line.grid", { x1: box.left, x2: box.right, y1: y(value), y2: y(value) }),
      svg("text.tick", { x: box.left - 8, y: y(value) + 4, "text-anchor": "end" }, text),
    ]),
    xTicks.map(({ value, text }) => [
      svg("line.grid", { x1: x(value), x2: x(value), y1: box.top, y2: box.bottom + 4 }),
      svg("text.tick", { x: x(value), y: box.bottom + 18, "text-anchor": "middle" }, text),
    ]),
    svg("line.axis", { x1: box.left, x2: box.right, y1: box.bottom, y2: box.bottom }),
    title(yLines, 0, 13, "start"),
    title(xLines, width / 2, box.bottom + 38, "middle"),
  ];
  return { x, y, box, nodes };
}
