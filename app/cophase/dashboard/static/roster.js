// The table of sensors, with the faulty ones first. If there are many, it shows ten at a time.

import { act, labelStart } from "./sensors.js";
import { find, fixed, make, refill, write } from "./words.js";

const ROWS = 10;
const FEW = 20;
/** The pixels that the table needs beside its columns of numbers, and for each of those. */
const [FIXED_PX, COLUMN_PX] = [215, 64];
const [table, first, order] = ["#roster table", "#first", "#order"].map(find);
let network = { sensors: [] };
let start = 0;
/** The indices in the order of the table. */
let listed = [];

/** 0 for what needs attention most, and 3 for a sound sensor. */
function soundness({ state, drop, lock, lacksValue }) {
  if (state === "faulty" || drop) return 0;
  if (state !== "live") return 1;
  return lock?.locked === false || lacksValue ? 2 : 3;
}

function fillPhase(cell, { phase, turns }) {
  if (!cell.firstChild) cell.append(make("span"), make("span", { className: "needle", ariaHidden: "true" }, "→"));
  write(cell.firstChild, turns ? "varies" : phase === undefined ? "" : `${fixed(phase, 0)}°`);
  cell.lastChild.hidden = phase === undefined;
  cell.lastChild.style.rotate = `${-(phase ?? 0)}deg`;
}

function fillLock(cell, { lock }) {
  write(cell, lock ? fixed(lock.re, 2) : "");
  cell.title = !lock ? "" : lock.locked ? "locked" : "unlocked";
}

const fillGain = (cell, { gain }) => write(cell, gain === undefined ? "" : `${fixed(gain, 1)} dB`);

const fillValue = (n) => (cell, { values }) => {
  write(cell, values[n]?.text ?? "");
  cell.classList.toggle("wrong", values[n]?.wrong ?? false);
};

/** The columns of numbers that this scheme has. A narrow table leaves out the phase first, and then the gain. */
function columns({ sensors, titles, hasRadio, hasPilots }) {
  const hasLock = sensors.some((sensor) => sensor.lock);
  const values = titles.map((title, n) => ({ title, look: "value", help: "In the latest block", fill: fillValue(n) }));
  const gain = { title: "Gain", look: "gain", help: "Power on arrival over the noise, in the block shown", fill: fillGain };
  const phase = { title: "Phase", look: "phase", help: hasLock ? "The error of the mean phasor" : "The mean over the block shown", fill: fillPhase };
  const lock = { title: "Lock", look: "lock", help: "Mean cosine of the phase error, over all samples of the latest blocks", fill: fillLock };
  const all = [...values, hasRadio && gain, hasPilots && phase, hasLock && lock].filter(Boolean);
  const excess = all.length - Math.floor((table.parentNode.clientWidth - FIXED_PX) / COLUMN_PX);
  const spared = [phase, gain].filter((column) => all.includes(column)).slice(0, Math.max(0, excess));
  return all.filter((column) => !spared.includes(column));
}

/** A sensor's rows: its own, and one for the reason why its answer was dropped. */
function newRows(index, shown) {
  const onclick = ({ target }) => act(target.value, [index]);
  const who = make("td", { className: "who" }, ...["name", "state", "container"].map((className) => make("div", { className })));
  const numbers = shown.map(({ look }) => make("td", { className: `number ${look}` }));
  const actions = make("td", { className: "number" }, make("button", { onclick }), make("button", { onclick }));
  const drop = make("tr", {}, make("td"), make("td", { className: "drop", colSpan: shown.length + 2 }));
  const rows = make("tbody", {}, make("tr", {}, make("th", { scope: "row" }, index), who, ...numbers, actions), drop);
  rows.dataset.sensor = index;
  return rows;
}

function fillRows(rows, sensor, shown) {
  const { index, state, tone, word, name, container, foreign, drop } = sensor;
  const [, who, ...cells] = rows.firstChild.children;
  Object.assign(rows.dataset, { state, tone, foreign });
  const lines = [name, foreign ? `${word}, foreign` : word, container];
  lines.forEach((line, n) => write(who.children[n], line));
  shown.forEach(({ fill }, n) => fill(cells[n], sensor));
  const [muting, ending] = cells.at(-1).children;
  for (const [button, verb] of [[muting, state === "muted" ? "Unmute" : "Mute"], [ending, state === "dead" ? "Start" : "Kill"]]) {
    if (verb === "Start") labelStart(button);
    else write(Object.assign(button, { title: "", className: "" }), verb);
    Object.assign(button, { value: verb.toLowerCase(), ariaLabel: `${button.textContent} sensor ${index}`, disabled: !network.steerable });
  }
  muting.hidden = state === "dead";
  rows.lastChild.hidden = !drop;
  write(rows.lastChild.lastChild, drop && `Last dropped answer: ${drop}`);
}

function drawHead(shown) {
  const heading = (properties, ...children) => make("th", { scope: "col", ...properties }, ...children);
  refill(table.tHead.firstChild, shown, () => {
    for (const rows of [...table.tBodies]) rows.remove();
    return [
      heading({}, "#"),
      heading({}, "Sensor"),
      ...shown.map(({ title, look, help }) => heading({ className: `number ${look}`, title: help }, title)),
      heading({}, make("span", { className: "unseen" }, "Actions")),
    ];
  });
}

/** Rows keep their places under the pointer or the keyboard, or a click could kill another sensor than was meant. */
function sort() {
  const { sensors } = network;
  const isInUse = (matchMedia("(hover: hover)").matches && table.matches(":hover")) || table.querySelector(":focus-visible");
  if (isInUse && listed.length === sensors.length) return;
  const sorted = order.value === "index" ? sensors : sensors.toSorted((a, b) => soundness(a) - soundness(b));
  listed = sorted.map(({ index }) => index);
}

function show(from = start) {
  sort();
  const many = listed.length > FEW;
  start = many ? Math.max(0, Math.min(from, listed.length - ROWS)) : 0;
  const page = many ? listed.slice(start, start + ROWS) : listed;
  const shown = columns(network);
  drawHead(shown);
  find("#pager").hidden = !many;
  if (document.activeElement !== first) first.value = page[0] ?? 0;
  const kept = new Map([...table.tBodies].map((rows) => [Number(rows.dataset.sensor), rows]));
  for (const [index, rows] of kept) if (!page.includes(index)) rows.remove();
  page.forEach((index, n) => {
    const rows = kept.get(index) ?? newRows(index, shown);
    if (table.tBodies[n] !== rows) table.insertBefore(rows, table.tBodies[n] ?? null);
    const sensor = network.sensors.find((each) => each.index === index);
    if (sensor) fillRows(rows, sensor, shown);
  });
}

export function drawRoster(latest) {
  network = latest;
  show();
}

function showFrom(index) {
  order.value = "index";
  const place = network.sensors.findIndex((sensor) => sensor.index >= index);
  show(place < 0 ? network.sensors.length : place);
}

find("#previous").onclick = () => show(start - ROWS);
find("#next").onclick = () => show(start + ROWS);
first.oninput = () => showFrom(Number(first.value));
order.onchange = () => show(0);
table.onpointerleave = () => show();
table.addEventListener("focusout", () => setTimeout(show));
