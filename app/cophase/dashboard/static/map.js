// The map of the network: the center and its sensors. A click or a key kills a sensor, or starts a dead one.

import { colours, legend } from "./charts.js";
import { layout, MOST_ON_A_RING } from "./layout.js";
import { act } from "./sensors.js";
import { find, write } from "./words.js";

const MOST_LABELLED = 12;
const MOST_LINKS = 60;
const SMALLEST_WITH_INDEX = 8;
const [LINE_PX, LETTER_PX] = [12, 7];
const STEPS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1, PageDown: 10, PageUp: -10, Home: -Infinity, End: Infinity };
const TONES = { live: "green", unlocked: "blue", faulty: "purple", muted: "amber", dead: "red" };
const [map, dots, links] = ["#map", "#dots", "#links"].map(find);
/** By sensor: its dot, its link, and the key of what they show. */
const drawn = new Map();
let network = { sensors: [] };
let pointed = null;

function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

const shape = (tag, attributes = {}) => set(document.createElementNS(map.namespaceURI, tag), attributes);
const text = (words, attributes) => Object.assign(shape("text", attributes), { textContent: words });
/** Names often differ only at their ends. */
const short = (words, most) => (words.length > most ? `${words.slice(0, most - 5)}…${words.slice(-4)}` : words);
const lineY = (row, { radius, lines, above }) => LINE_PX * row + (above ? -radius - 8 - LINE_PX * (lines.length - 1) : radius + 9);
const lengthText = (metres) => (metres < 1000 ? `${Number(metres.toPrecision(3))} m` : `${Number((metres / 1000).toPrecision(3))} km`);
const verb = ({ state }) => (state === "dead" ? "start" : "kill");
const sensorOf = (element) => network.sensors.find(({ index }) => index === Number(element.closest("[data-sensor]")?.dataset.sensor));

/** As much of the end of a container's name as fits, and at least its last word and number. */
function tail(container, letters) {
  const parts = container.split("-");
  while (parts.length > 2 && parts.join("-").length > letters) parts.shift();
  return parts.join("-");
}

/** The lines beside a dot, of about so many letters: its name, and its latest value or what is wrong with it. */
function captions({ name, container, state, word, values }, letters) {
  const value = values[0];
  const label = name || tail(container, letters);
  const said = value && `${value.text}${value.wrong ? " ×" : ""}`;
  const both = [state !== "live" && word, said].filter(Boolean).join(": ");
  const isCut = state !== "live" && both.length > letters + 2; // a value is never shown in part
  const line = isCut ? [short(word, letters + 2), "value"] : [both, value?.wrong ? "value wrong" : "value"];
  return [[short(label, letters), "name"], line].filter(([words]) => words);
}

/** The lines of each dot and their side, away from the center if there is room. Two values that met would read as a third. */
function placeCaptions(allLines, points, radius, center) {
  const taken = points.map(([x, y]) => ({ x, y, across: radius, up: radius }));
  const isFree = (box) => taken.every(({ x, y, across, up }) => Math.abs(box.x - x) >= box.across + across || Math.abs(box.y - y) >= box.up + up);
  return allLines.map((lines, n) => {
    const [x, y] = points[n];
    const outward = y < center[1] - 1;
    for (const above of [outward, !outward]) {
      const boxes = lines.map(([words], row) => ({ x, y: y + lineY(row, { radius, lines, above }), across: (LETTER_PX * words.length) / 2, up: 5 }));
      if (!boxes.every(isFree)) continue;
      taken.push(...boxes);
      return { lines, above };
    }
    return { lines: [] };
  });
}

function fillDot(dot, sensor, { radius, lines, above }) {
  const corner = sensor.foreign ? radius / 6 : radius;
  const parts = [shape("rect", { class: "dot", x: -radius, y: -radius, width: 2 * radius, height: 2 * radius, rx: corner })];
  if (radius >= SMALLEST_WITH_INDEX) parts.push(text(sensor.index, { class: "index" }));
  parts.push(...lines.map(([words, look], n) => text(words, { class: look, y: lineY(n, { radius, lines, above }) })));
  // A click is lost if the shape under it is replaced while the button is down, so the shapes stay.
  parts.forEach((part, n) => {
    const old = dot.children[n];
    if (!old) dot.append(part);
    else if (!old.isEqualNode(part)) old.replaceWith(part);
  });
  while (dot.children.length > parts.length) dot.lastChild.remove();
}

function drawSensor(sensor, [x, y], center, look) {
  if (!drawn.has(sensor.index)) {
    drawn.set(sensor.index, { dot: shape("g", { role: "button", tabindex: -1, "data-sensor": sensor.index }), link: shape("line") });
  }
  const own = drawn.get(sensor.index);
  const key = JSON.stringify([x, y, center, look, sensor.tone, sensor.foreign, network.steerable, network.canStart]);
  if (own.key === key) return;
  own.key = key;
  const action = verb(sensor) === "kill" ? "Kill" : network.canStart ? "Start" : "Can’t start";
  set(own.dot, { transform: `translate(${x} ${y})`, "data-tone": sensor.tone, "aria-disabled": !network.steerable });
  own.dot.ariaLabel = `${action} sensor ${sensor.index}`;
  fillDot(own.dot, sensor, look);
  set(own.link, { x1: center[0], y1: center[1], x2: x, y2: y, "data-tone": sensor.tone });
  if (!own.dot.isConnected) dots.append(own.dot);
  if (look.linked) links.append(own.link);
  else own.link.remove();
}

/** A bar of a round length, for a map to scale. */
function drawRuler(perMetre, width, height) {
  const ruler = find("#ruler");
  ruler.style.display = perMetre ? "" : "none";
  if (!perMetre) return;
  const decade = 10 ** Math.floor(Math.log10(width / 4 / perMetre));
  const metres = [5, 2, 1].map((digit) => digit * decade).find((length) => length * perMetre <= width / 4) ?? decade;
  set(ruler.firstChild, { d: `M 1 ${height - 12} v 5 h ${metres * perMetre} v -5` });
  write(set(ruler.lastChild, { x: metres * perMetre + 7, y: height - 9 }), lengthText(metres));
}

/** The line under the map: the sensor under the pointer, or else what a click does. */
function drawPointed() {
  const sensor = network.sensors.find(({ index }) => index === pointed);
  const hint = network.steerable ? `Click a sensor to kill it${network.canStart ? ", and again to start it" : ""}.` : "";
  const facts = sensor && [sensor.name, sensor.container, sensor.foreign && "foreign", sensor.word, ...sensor.values.map(({ text }) => text)];
  write(find("#pointed"), sensor ? `Sensor ${sensor.index}: ${facts.filter(Boolean).join(" · ")}` : hint);
}

export function drawMap(latest) {
  network = latest;
  const { sensors } = network;
  const { width, height } = map.getBoundingClientRect();
  const labelled = sensors.length <= MOST_LABELLED;
  const hasNames = sensors.some(({ name, container }) => name || container);
  const margin = labelled ? { x: 50, y: hasNames ? 42 : 30 } : { x: 16, y: 16 };
  const { points, center, radius, perMetre, farMetres } = layout(sensors, width, height, margin);
  const present = new Set(sensors.map(({ index }) => index));
  for (const [index, { dot, link }] of drawn) {
    if (present.has(index)) continue;
    dot.remove();
    link.remove();
    drawn.delete(index);
  }
  const letters = sensors.length <= 6 ? 15 : width < 400 ? 9 : 12;
  const linked = sensors.length <= (perMetre ? MOST_LINKS : MOST_ON_A_RING);
  const placed = labelled ? placeCaptions(sensors.map((sensor) => captions(sensor, letters)), points, radius, center) : [];
  sensors.forEach((sensor, n) => drawSensor(sensor, points[n], center, { radius, linked, lines: [], ...placed[n] }));
  if (!dots.querySelector("[tabindex='0']")) dots.firstChild?.setAttribute("tabindex", 0);
  const isCrowded = Boolean(perMetre) && !labelled;
  set(find("#center"), { transform: `translate(${center.join(" ")})`, class: isCrowded ? "small" : "" });
  drawRuler(perMetre, width, height);
  const centerWords = farMetres ? `center: ${lengthText(farMetres)} away, off the scale` : "center";
  const tones = Object.entries(TONES).filter(([tone]) => sensors.some((sensor) => sensor.tone === tone));
  legend(find("#map-legend"), [
    ...(isCrowded || farMetres ? [[isCrowded ? "◆" : "▬", colours.text, centerWords]] : []),
    ...tones.map(([tone, colour]) => [tone === "dead" ? "○" : "●", colours[colour], tone]),
    ...(labelled && sensors.some(({ values }) => values[0]?.wrong) ? [["×", colours.red, "wrong"]] : []),
    ...(sensors.some(({ foreign }) => foreign) ? [["■", colours.quiet, "foreign: not cophase’s own sensor"]] : []),
  ]);
  drawPointed();
}

function press({ target }) {
  const sensor = sensorOf(target);
  if (sensor && network.steerable) act(verb(sensor), [sensor.index]);
}

function point(element) {
  pointed = (element && sensorOf(element)?.index) ?? null;
  drawPointed();
}

// The second click of a double click would start the sensor that the first has killed.
dots.addEventListener("click", (event) => event.detail < 2 && press(event));
dots.addEventListener("keydown", (event) => {
  if (event.key === "Enter" || event.key === " ") {
    event.preventDefault();
    if (!event.repeat) press(event);
  } else if (Object.hasOwn(STEPS, event.key)) {
    event.preventDefault();
    const place = network.sensors.indexOf(sensorOf(event.target)) + STEPS[event.key];
    drawn.get(network.sensors[Math.max(0, Math.min(place, network.sensors.length - 1))].index).dot.focus();
  }
});
// The map is one stop of the Tab key. These listeners are on the card, as they would make an SVG element a stop too.
find("#network").addEventListener("focusin", ({ target }) => {
  if (!dots.contains(target)) return;
  dots.querySelector("[tabindex='0']")?.setAttribute("tabindex", -1);
  target.setAttribute("tabindex", 0);
  point(target);
});
find("#network").addEventListener("focusout", () => point(null));
dots.addEventListener("pointerover", ({ target }) => point(target));
dots.addEventListener("pointerleave", () => point(null));
