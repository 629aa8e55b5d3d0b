// Drawing the map's own layer on a canvas: a graticule, boundaries, and cells one by one or in squares.

import { STATUSES } from "./words.js";

const STEPS = [30, 10, 5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001];
const STALE_PIXELS = 250;
const METRES_PER_DEGREE = 111_320;
const compact = new Intl.NumberFormat("en", { notation: "compact" });

export function paint(canvas, map, { cells, squares, outlines, restarted }) {
  const size = map.getSize();
  canvas.width = size.x * devicePixelRatio;
  canvas.height = size.y * devicePixelRatio;
  Object.assign(canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
  const pen = canvas.getContext("2d");
  const style = getComputedStyle(canvas);
  const colours = Object.fromEntries(
    ["line", "dim", "paper", "idle", "outline", ...Object.keys(STATUSES)].map((name) => [
      name,
      style.getPropertyValue(`--${name}`),
    ]),
  );
  const at = (lat, lon) => map.latLngToContainerPoint([lat, lon]);
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.textBaseline = "middle";
  const tools = { pen, colours, at, map };
  graticule(tools);
  boundaries(tools, outlines);
  pen.textAlign = "center";
  for (const square of squares) drawSquare(tools, square);
  const petals = cells.map((cell) => petalOf(map, cell));
  for (const petal of petals) drawReach(tools, petal);
  for (const petal of petals) drawPetal(tools, petal);
  for (const petal of petals.filter(({ cell }) => restarted.has(cell.cell))) drawRestart(tools, petal);
}

function drawRestart({ pen, colours }, { x, y, size }) {
  pen.setLineDash([]);
  Object.assign(pen, {
    strokeStyle: colours.unconfirmed,
    fillStyle: colours.unconfirmed,
    lineWidth: 3,
    font: "700 12px system-ui, sans-serif",
  });
  pen.beginPath();
  pen.arc(x, y, size + 5, 0, 2 * Math.PI);
  pen.stroke();
  pen.fillText("restarted", x, y - size - 15);
}

function graticule({ pen, colours, at, map }) {
  const [view, size] = [map.getBounds(), map.getSize()];
  const step = STEPS.findLast((each) => (each * size.x) / (view.getEast() - view.getWest()) >= 130) ?? STEPS[0];
  const name = (degrees, sides) => `${+Math.abs(degrees).toFixed(3)}°${degrees ? sides[+(degrees < 0)] : ""}`;
  Object.assign(pen, { strokeStyle: colours.line, fillStyle: colours.dim, font: "11px system-ui, sans-serif" });
  pen.beginPath();
  for (let n = Math.ceil(view.getWest() / step); n * step < view.getEast(); n++) {
    const x = Math.round(at(0, n * step).x) + 0.5;
    pen.moveTo(x, 0);
    pen.lineTo(x, size.y);
    pen.fillText(name(n * step - 360 * Math.round((n * step) / 360), "EW"), x + 4, 10);
  }
  for (let n = Math.ceil(Math.max(view.getSouth(), -85) / step); n * step < Math.min(view.getNorth(), 85); n++) {
    const y = Math.round(at(n * step, 0).y) + 0.5;
    pen.moveTo(0, y);
    pen.lineTo(size.x, y);
    pen.fillText(name(n * step, "NS"), 4, y - 8);
  }
  pen.stroke();
}

function boundaries({ pen, colours, at }, outlines) {
  pen.strokeStyle = colours.outline;
  pen.beginPath();
  for (const ring of outlines.flatMap((feature) => feature.geometry.coordinates)) {
    ring.map(([lon, lat]) => at(lat, lon)).forEach(({ x, y }, index) => (index ? pen.lineTo(x, y) : pen.moveTo(x, y)));
  }
  pen.stroke();
}

/** Filled for what is or would be on air, dashed for what is in doubt, and hollow for the rest. */
function finish({ pen, colours }, status) {
  const solid = ["scheduled", "selected", "failed"].includes(status);
  pen.fillStyle = status ? colours[solid ? status : "paper"] : colours.idle;
  pen.strokeStyle = solid || !status ? colours.paper : colours[status];
  pen.lineWidth = solid || !status ? 1 : 1.5;
  pen.setLineDash(status === "unconfirmed" ? [3, 2] : []);
  pen.fill();
  pen.stroke();
  pen.fillStyle = solid ? colours.paper : colours[status ?? "dim"];
}

/** It shows the status that matters most, and how many of its cells have that. */
function drawSquare(tools, { bounds: [west, south, east, north], cells, statuses }) {
  const { pen, at } = tools;
  const [from, to] = [at(north, west), at(south, east)];
  if (to.x - from.x > STALE_PIXELS) return; // of another zoom, and about to be replaced
  const status = Object.keys(STATUSES).findLast((name) => statuses[name]);
  const [x, y] = [(from.x + to.x) / 2, (from.y + to.y) / 2];
  pen.beginPath();
  pen.roundRect(from.x + 2, from.y + 2, to.x - from.x - 4, to.y - from.y - 4, 6);
  pen.globalAlpha = status ? 0.88 : 0.55;
  finish(tools, status);
  pen.globalAlpha = 1;
  pen.font = `${status ? 600 : 400} 11px system-ui, sans-serif`;
  const some = status && statuses[status] < cells;
  pen.fillText(
    status ? `${STATUSES[status].sign} ${compact.format(statuses[status])}` : compact.format(cells),
    x,
    some ? y - 7 : y,
  );
  if (some) pen.fillText(`of ${compact.format(cells)}`, x, y + 8);
}

/** A cell is drawn as a small petal of its sector, since true sectors overlap. Angles are the canvas's. */
export function petalOf(map, cell) {
  const { x, y } = map.latLngToContainerPoint([cell.lat, cell.lon]);
  const reach = y - map.latLngToContainerPoint([cell.lat + cell.radius_m / METRES_PER_DEGREE, cell.lon]).y;
  const [middle, half] = [((cell.azimuth - 90) * Math.PI) / 180, (cell.beamwidth * Math.PI) / 360];
  const [round, size] = [cell.beamwidth >= 360, Math.min(Math.max(0.5 * reach, 6), 30)];
  const centre = round ? { x, y } : { x: x + 0.6 * size * Math.cos(middle), y: y + 0.6 * size * Math.sin(middle) };
  return { cell, x, y, reach, middle, half, round, size: round ? 0.6 * size : size, centre };
}

function sector(pen, { x, y, middle, half, round }, radius) {
  pen.beginPath();
  if (!round) pen.moveTo(x, y);
  pen.arc(x, y, radius, middle - half, middle + half);
  pen.closePath();
}

function drawReach({ pen, colours }, petal) {
  if (!["scheduled", "selected"].includes(petal.cell.status) || petal.reach <= 0) return;
  sector(pen, petal, petal.reach);
  Object.assign(pen, { fillStyle: colours[petal.cell.status], globalAlpha: 0.1 });
  pen.fill();
  pen.globalAlpha = 1;
}

function drawPetal(tools, petal) {
  const [{ pen }, { status }] = [tools, petal.cell];
  sector(pen, petal, petal.size);
  finish(tools, status);
  if (!status || (petal.size < 11 && status !== "failed")) return;
  pen.font = `700 ${Math.min(Math.max(0.55 * petal.size, 9), 13)}px system-ui, sans-serif`;
  pen.fillText(STATUSES[status].sign, petal.centre.x, petal.centre.y + 0.5);
}
