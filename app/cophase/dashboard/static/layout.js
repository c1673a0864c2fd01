// Where the map puts the center and the sensors, in pixels.

export const MOST_ON_A_RING = 24;
const MOST_KEPT_APART = 60;
const MOST_NUDGES = 400;
const LARGEST_RADIUS = 13;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
/** The share of a crowd's radius that is left free for the center. */
const HOLE = 0.26;
/** In diagonals of the field: from how far a center is off the scale, and how far it is then drawn. */
const [FAR_FIELDS, NEAR_FIELDS] = [2, 0.8];

/** A few sensors stand on a ring, clockwise from the top. One or two stand beside the center. */
function ring(count, width, height, margin) {
  const radii = [Math.min(width / 2 - margin.x, 0.75 * height), height / 2 - margin.y];
  const start = count < 3 ? -Math.PI : -Math.PI / 2;
  const middle = height / 2 + (count === 3 ? radii[1] / 4 : 0); // a triangle leaves the ring's bottom empty
  const points = Array.from({ length: count }, (_, n) => {
    const angle = start + (2 * Math.PI * n) / count;
    return [width / 2 + radii[0] * Math.cos(angle), middle + radii[1] * Math.sin(angle)];
  });
  return { points, center: [width / 2, middle], spacing: (2 * Math.PI * Math.min(...radii)) / count };
}

/** Many sensors fill an ellipse evenly, from the inside out. */
function crowd(count, width, height) {
  const radii = [width / 2 - 14, height / 2 - 14];
  const points = Array.from({ length: count }, (_, n) => {
    const reach = Math.sqrt(HOLE ** 2 + ((1 - HOLE ** 2) * (n + 0.5)) / count);
    const angle = n * GOLDEN_ANGLE;
    return [width / 2 + reach * radii[0] * Math.cos(angle), height / 2 + reach * radii[1] * Math.sin(angle)];
  });
  return { points, center: [width / 2, height / 2], spacing: 0.8 * Math.sqrt((Math.PI * radii[0] * radii[1]) / count) };
}

/** A center far outside the field is drawn just outside it, in its true direction, or the sensors would merge into one dot. */
function drawnCenter(positions) {
  const parts = [0, 1].map((part) => positions.map((position) => position[part]));
  const middle = parts.map((values) => (Math.min(...values) + Math.max(...values)) / 2);
  const across = Math.hypot(...parts.map((values) => Math.max(...values) - Math.min(...values)));
  const metres = Math.hypot(...middle);
  if (!across || metres <= FAR_FIELDS * across) return { at: [0, 0] };
  return { at: middle.map((value) => value * (1 - (NEAR_FIELDS * across) / metres)), farMetres: metres };
}

/** Positions in metres from the center, at one scale for both axes, with y upwards. */
function toScale(positions, width, height, margin) {
  const { at, farMetres } = drawnCenter(positions);
  const [xs, ys] = [0, 1].map((part) => [at[part], ...positions.map((position) => position[part])]);
  const [left, right, bottom, top] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
  const room = [width - 2 * margin.x, height - 2 * margin.y - 14]; // the ruler lies beneath
  const perMetre = Math.min(room[0] / (right - left || 1e-9), room[1] / (top - bottom || 1e-9));
  const place = ([x, y]) => [width / 2 + (x - (left + right) / 2) * perMetre, height / 2 - 7 - (y - (bottom + top) / 2) * perMetre];
  const spacing = 0.5 * Math.sqrt((room[0] * room[1]) / positions.length);
  return { points: positions.map(place), center: place(at), spacing, perMetre, farMetres };
}

/** Dots that would cover an earlier one move to a free place nearby, so that each can be clicked. */
function apart(points, distance, width, height) {
  const placed = [];
  const isInside = ([x, y]) => Math.min(x, y, width - x, height - y) >= distance / 2;
  const isFree = ([x, y]) => placed.every((other) => Math.hypot(x - other[0], y - other[1]) >= distance);
  for (const [x, y] of points) {
    let point = [x, y];
    for (let n = 1; n <= MOST_NUDGES && !(isFree(point) && (n === 1 || isInside(point))); n++) {
      const reach = 0.25 * distance * Math.sqrt(n);
      point = [x + reach * Math.cos(n * GOLDEN_ANGLE), y + reach * Math.sin(n * GOLDEN_ANGLE)];
    }
    placed.push(isFree(point) && isInside(point) ? point : [x, y]);
  }
  return placed;
}

/** `margin` is the room that labels need around the outermost sensors. Only a map to scale has `perMetre`, and `farMetres` if the center is off it. */
export function layout(sensors, width, height, margin) {
  const positions = sensors.map(({ position }) => position);
  let placed;
  if (positions.every(Boolean) && positions.some(([x, y]) => x || y)) placed = toScale(positions, width, height, margin);
  else if (sensors.length <= MOST_ON_A_RING) placed = ring(sensors.length, width, height, margin);
  else placed = crowd(sensors.length, width, height);
  const radius = Math.max(1, Math.min(LARGEST_RADIUS, 0.42 * placed.spacing));
  if (placed.perMetre && sensors.length <= MOST_KEPT_APART) placed.points = apart(placed.points, 2 * radius + 1, width, height);
  return { ...placed, radius };
}
