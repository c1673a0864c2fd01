// The measurements: a tile for each metric, and the chosen one over the rounds.

import { axis, colours, faint, plain, plot } from "./charts.js";
import { scale } from "./scales.js";
import { figure, find, make, refill, whole, write } from "./words.js";

const BETTER = { lower: ". Lower is better", higher: ". Higher is better", neither: "" };
const MARGIN = { l: 46, r: 14, t: 20, b: 38 };
const LETTER_PX = 6.5;
const LEAST_FRACTION = 0.05;
let chosen = null;

const own = (object, key) => (object && Object.hasOwn(object, key) ? object[key] : null);

/** A score is that of the latest model. An average over the rounds would lag behind it. */
function fillScoreTile(tile, { rounds, values }) {
  tile.title = "The score of the latest model";
  write(tile.children[1], figure(values.at(-1)));
  write(tile.children[2], `after round ${whole(rounds.at(-1))}`);
  write(tile.children[3], "");
}

function fillMetricTile(tile, segment, better) {
  const { value, low, high } = segment.metrics[tile.value];
  const [theory, exact] = [tile.value, `${tile.value}_exact`].map((key) => own(segment.theory, key));
  const mark = segment.approximate.includes(tile.value) ? "≈" : "";
  const predictions = [theory !== null && theory !== exact && `theory ${mark}${figure(theory)}`, exact !== null && `exact ${figure(exact)}`];
  tile.title = `Rounds ${whole(segment.from_round)} to ${whole(segment.to_round)}, with the 95% interval${BETTER[better]}`;
  write(tile.children[1], figure(value));
  write(tile.children[2], segment.too_short ? "no interval yet" : `${figure(low)} to ${figure(high)}`);
  write(tile.children[3], predictions.filter(Boolean).join("\n"));
}

function drawTiles({ metrics, view }, segment, shown, redraw) {
  const names = Object.keys(segment?.metrics ?? {});
  const holder = find("#metrics");
  refill(holder, names, () =>
    names.map((name) => {
      const onclick = () => {
        chosen = name;
        redraw();
      };
      const parts = [make("span"), make("strong"), make("span"), make("span", { className: "theory" })];
      return make("button", { value: name, onclick }, ...parts);
    }),
  );
  for (const tile of holder.children) {
    const { title, better } = metrics[tile.value];
    const curve = own(view?.curves, tile.value);
    tile.ariaPressed = String(tile.value === shown);
    write(tile.children[0], title);
    if (curve) fillScoreTile(tile, curve);
    else fillMetricTile(tile, segment, better);
  }
}

/** A level for each stretch of rounds, from its first round to the end of its last; gaps stay gaps. */
function steps(stretches, level) {
  const [x, y] = [[], []];
  for (const stretch of stretches) {
    if (x.length && x.at(-1) !== stretch.from_round) x.push(null), y.push(null);
    x.push(stretch.from_round, stretch.to_round + 1);
    y.push(level(stretch), level(stretch));
  }
  return { x, y, mode: "lines", hoverinfo: "skip" };
}

/** One closed outline for each unbroken series of stretches. */
function band(stretches, low, high) {
  const series = [];
  for (const [n, stretch] of stretches.entries()) {
    if (!n || stretches[n - 1].to_round + 1 !== stretch.from_round) series.push([]);
    series.at(-1).push(stretch);
  }
  const outline = (part) => series.flatMap((s) => [...steps(s, high)[part], ...steps(s, low)[part].reverse(), null]);
  const style = { mode: "none", fill: "toself", fillcolor: faint(colours.blue, 0.16), hoverinfo: "skip" };
  return { x: outline("x"), y: outline("y"), ...style };
}

/** The label of some marks. It names every kind of event among them, and goes into detail if there is room. */
function label(group) {
  const names = [...new Set(group.map(({ mark }) => mark))].filter((name, _, all) => name !== "join" || !all.includes("start"));
  return (names.length > 1 ? [...new Set(names.map((name) => name.split(" ")[0]))] : names).join(", ");
}

/** A line for each round with an event. Labels that would overlap become one, so none can pass for another's. */
function marks(events, [first, last], width) {
  const marked = events.filter(({ round, mark }) => mark && round > first && round <= last).sort((a, b) => a.round - b.round);
  const placed = (group) => {
    const text = label(group);
    const half = (((text.length + 1) * LETTER_PX) / 2 / width) * (last - first);
    const middle = (group[0].round + group.at(-1).round) / 2;
    return { group, text, half, x: Math.max(first + half, Math.min(middle, last - half)) };
  };
  const labels = [];
  for (const event of marked) {
    let next = placed([event]);
    while (labels.length && labels.at(-1).x + labels.at(-1).half > next.x - next.half) {
      next = placed([...labels.pop().group, ...next.group]);
    }
    labels.push(next);
  }
  const line = { color: colours.quiet, width: 1, dash: "dot" };
  const rounds = [...new Set(marked.map(({ round }) => round))].slice(-60);
  return {
    shapes: rounds.map((x) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line })),
    annotations: labels.map(({ x, text }) => ({ x, y: 1, yref: "paper", yanchor: "bottom", text: plain(text), showarrow: false })),
  };
}

/** The layout of a chart over a range of rounds, with its events. */
function overRounds(range, yaxis, events, width) {
  return {
    xaxis: axis("Round", { range, zeroline: false, tickformat: ",d" }),
    yaxis,
    margin: MARGIN,
    hovermode: "x",
    ...marks(events, range, width - MARGIN.l - MARGIN.r),
  };
}

function hoverText({ from_round, to_round }, value, pools) {
  const pool = pools.find((each) => each.from_round <= from_round && to_round <= each.to_round);
  const text = `Rounds ${from_round} to ${to_round}: ${figure(value)}`;
  return pool ? `${text}<br>pooled ${figure(pool.value)} (${figure(pool.low)} to ${figure(pool.high)})` : text;
}

function course({ metrics, stretches: all, pools: byName, segments, events }, name, width) {
  const pools = (own(byName, name) ?? []).map(([from_round, to_round, value, low, high]) => {
    return { from_round, to_round, value, low, high };
  });
  const stretches = all.filter((stretch) => own(stretch.metrics, name));
  const span = [all[0]?.from_round ?? 0, (all.at(-1)?.to_round ?? 0) + 1];
  const range = [span[0], Math.max(span[1], span[0] + 10)];
  const measurement = (stretch) => stretch.metrics[name][0];
  const [value, low, high] = ["value", "low", "high"].map((part) => (pool) => pool[part]);
  const rough = (segment) => segment.approximate.includes(name);
  const theories = [
    [segments.filter(rough), name, "theory (approximation)", colours.orange, "dash"],
    [segments.filter((segment) => !rough(segment)), name, "theory", colours.orange, "solid"],
    [segments, `${name}_exact`, "exact", colours.green, "solid"],
  ]
    .map(([among, key, ...look]) => [among.filter((s) => own(s.theory, key) !== null), (s) => s.theory[key], ...look])
    .filter(([covered]) => covered.length);
  const { yaxis, floor, least } = scale(
    own(metrics, name)?.axis,
    [...stretches.map(measurement), ...pools.map(value)],
    theories.flatMap(([covered, level]) => covered.filter((segment) => segment.to_round >= span[0]).map(level)),
    [...pools.map(low), ...pools.map(high)],
  );
  // On a logarithmic axis a pool without errors lies at 0. The upper end of its interval would pass for a measurement.
  const counted = floor ? pools.filter(value) : pools;
  const seen = (level) => (stretch) => level(stretch) || (floor ?? 0);
  const onScale = (level) => (pool) => Math.max(level(pool), least ?? -Infinity);
  const drawn = theories
    .map(([covered, level, ...look]) => [covered.filter((segment) => !floor || level(segment) >= least), level, ...look])
    .filter(([covered]) => covered.length);
  const measured = {
    x: stretches.map((stretch) => (stretch.from_round + stretch.to_round + 1) / 2),
    y: stretches.map(seen(measurement)),
    text: stretches.map((stretch) => hoverText(stretch, measurement(stretch), pools)),
    hoverinfo: "text",
    mode: "markers",
    marker: { size: stretches.length > 100 ? 4 : 5, color: faint(colours.blue, 0.5), line: { width: 0 } },
  };
  return {
    traces: [
      band(counted, onScale(low), onScale(high)),
      measured,
      { ...steps(pools, seen(value)), line: { color: colours.blue, width: 1.5 } },
      ...drawn.map(([covered, level, , color, dash]) => ({
        ...steps(covered, level),
        line: { color, dash, width: 2 },
      })),
    ],
    layout: overRounds(range, yaxis, events, width),
    keys: [
      ["●", faint(colours.blue, 0.5), "measured"],
      ...(pools.length ? [["━", colours.blue, "pooled"]] : []),
      ...(counted.length ? [["■", faint(colours.blue, 0.3), "95% interval"]] : []),
      ...drawn.map(([, , label, colour, dash]) => [dash === "dash" ? "╍" : "━", colour, label]),
    ],
  };
}

/** A score of an application over the whole run. One that looks like a fraction gets an axis that holds still. */
function learningCurve({ rounds, values }, events, width) {
  const range = [0, Math.max(rounds.at(-1), 10)];
  const isFraction = Math.min(...values) >= 0 && Math.max(...values) <= 1 && Math.max(...values) >= LEAST_FRACTION;
  const { yaxis } = scale(isFraction ? "unit" : "costs", values, [], []);
  const text = values.map((value, n) => `Round ${rounds[n]}: ${figure(value)}`);
  const mode = values.length > 1 ? "lines" : "markers";
  return {
    traces: [{ x: rounds, y: values, text, mode, hoverinfo: "text", line: { color: colours.blue, width: 2 } }],
    layout: overRounds(range, yaxis, events, width),
    keys: [["━", colours.blue, "the model after each round"]],
  };
}

export function drawCourse(frame, redraw) {
  const segment = frame.segments.findLast((segment) => Object.keys(segment.metrics).length);
  const name = own(segment?.metrics, chosen) ? chosen : Object.keys(segment?.metrics ?? {})[0];
  drawTiles(frame, segment, name, redraw);
  write(find("#course h2"), name ? `${frame.metrics[name].title} over the rounds` : "No rounds yet");
  const width = find("#course .chart").clientWidth;
  const curve = own(frame.view?.curves, name);
  if (curve) return plot(find("#course"), learningCurve(curve, frame.events, width));
  return plot(find("#course"), course(frame, name ?? "", width));
}
