// The vertical axis of a metric. It fits what was measured and predicted; a wide interval runs off the chart.

import { axis } from "./charts.js";

/** Squared errors that span this ratio get a logarithmic axis. */
const WIDE_RANGE = 30;
const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";

const power = (n) => (n ? `10${n < 0 ? "⁻" : ""}${[...String(Math.abs(n))].map((digit) => SUPERSCRIPTS[digit]).join("")}` : "1");

/** Intervals may add half of the levels' span at either end. A single level has its whole interval. */
function linear(levels, ends, fromZero) {
  const covered = fromZero || !levels.length ? [0, ...levels] : levels;
  const [low, high] = [Math.min(...covered), Math.max(...covered)];
  const room = new Set(levels).size < 2 ? Infinity : (high - low) / 2;
  const bottom = Math.max(Math.min(low, ...ends), low - room);
  const top = Math.min(Math.max(high, ...ends), high + room);
  const margin = 0.05 * (top - bottom || Math.abs(top) || 1);
  return { yaxis: axis("", { range: [bottom - margin, top + margin] }) };
}

/** A logarithmic axis has no zero, so zeros get a row of their own beneath it: the `floor`. */
function logarithmic(measured, predicted, ends, ceiling) {
  const counted = measured.filter((level) => level > 0);
  const least = counted.length ? Math.min(...counted) / 100 : 1e-12; // theory may lie far below anything measured
  const levels = [...counted, ...predicted.filter((level) => level > least)];
  if (!levels.length) levels.push(0.01);
  const highest = Math.max(...levels);
  const bottom = Math.floor(Math.log10(Math.min(...levels)) - 0.15);
  const reach = Math.ceil(Math.log10(Math.min(Math.max(highest, ...ends), 3 * highest)));
  const top = Math.min(Math.max(reach, bottom + 2), Math.max(ceiling, Math.ceil(Math.log10(highest))));
  const step = Math.ceil((top - bottom) / 6);
  const powers = Array.from({ length: Math.floor((top - bottom) / step) + 1 }, (_, n) => top - n * step);
  const ticks = powers.map((n) => [10 ** n, power(n)]);
  const gap = measured.includes(0) ? 0.22 * (top - bottom) : 0;
  const floor = 10 ** (bottom - gap);
  if (gap) ticks.push([floor, "0"]);
  const range = [bottom - 1.3 * gap - 0.04, top + 0.04];
  const yaxis = axis("", { type: "log", range, tickvals: ticks.map(([at]) => at), ticktext: ticks.map(([, text]) => text) });
  return { yaxis, floor, least: 10 ** bottom };
}

/** The `yaxis` for a metric's kind of axis. A logarithmic one also has its `floor`, and the `least` level on its scale. */
export function scale(kind, measured, predicted, ends) {
  if (kind === "unit") return { yaxis: axis("", { range: [0, 1.03], dtick: 0.25 }) };
  if (kind === "errors" && measured.length) return logarithmic(measured, predicted, ends, 0);
  const isWide = Math.min(...measured) > 0 && Math.max(...measured) > WIDE_RANGE * Math.min(...measured);
  if (kind === "squares" && isWide) return logarithmic(measured, predicted, ends, Infinity);
  return linear([...measured, ...predicted], ends, kind !== "linear");
}
