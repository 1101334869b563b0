// The report's map. Users' text goes only through fillText and textContent.
"use strict";

const byId = (id) => document.getElementById(id);
const flight = JSON.parse(byId("data").textContent);
const canvas = byId("map");
const slider = byId("time");
const pen = canvas.getContext("2d");
const view = { x: 0, y: 0, scale: 1 }; // the middle in metres, and pixels to the metre
const RAYS = 12;
const PLAYING_TIME = 15; // seconds, for any flight
let player = null;
let reliefTile = null;

const now = () => Number(slider.value) + 0.01;
const frameNow = () => flight.frames.findLast((frame) => frame.time <= now()) ?? flight.frames[0];
const onScreen = ([x, y]) => [
  canvas.clientWidth / 2 + (x - view.x) * view.scale,
  canvas.clientHeight / 2 - (y - view.y) * view.scale,
];
const cornersOf = ({ square: [x, y, side] }) => [[x, y], [x + side, y + side]];
const placeOf = ([, x, y]) => [x, y];
const metres = (length) => `${length.toFixed(length < 10 ? 1 : 0)} m`;

function fit(points) {
  const [[west, east], [south, north]] = [0, 1].map((axis) => {
    const values = points.map((point) => point[axis]);
    return [Math.min(...values), Math.max(...values)];
  });
  view.x = (west + east) / 2;
  view.y = (south + north) / 2;
  const across = canvas.clientWidth / Math.max(east - west, 1);
  view.scale = 0.9 * Math.min(across, canvas.clientHeight / Math.max(north - south, 1));
  draw();
}

function fitWholeFlight() {
  fit([...flight.track.map(placeOf), ...cornersOf(flight.frames.at(-1).heat)]);
}

function stroke(points, colour, width, closed = false) {
  pen.beginPath();
  points.forEach((point) => pen.lineTo(...onScreen(point)));
  if (closed) pen.closePath();
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.stroke();
}

function label(text, x, y, colour) {
  Object.assign(pen, { font: "13px sans-serif", strokeStyle: "white", lineWidth: 3 });
  pen.strokeText(text, x, y);
  pen.fillStyle = colour;
  pen.fillText(text, x, y);
}

function tileOf(levels, columns, colourOf) {
  const bytes = atob(levels);
  const [width, height] = [columns, bytes.length / columns];
  const image = new ImageData(width, height);
  for (let i = 0; i < bytes.length; i++) image.data.set(colourOf(bytes.charCodeAt(i)), 4 * i);
  const tile = Object.assign(document.createElement("canvas"), { width, height });
  tile.getContext("2d").putImageData(image, 0, 0);
  return tile;
}

function drawTile(tile, corner, cell) {
  pen.save();
  pen.translate(...onScreen(corner));
  pen.scale(view.scale, -view.scale);
  pen.drawImage(tile, 0, 0, cell * tile.width, cell * tile.height);
  pen.restore();
}

function drawHeat({ square: [x, y, side], levels }) {
  const cells = Math.sqrt(atob(levels).length);
  const tile = tileOf(levels, cells, (level) => [240, 170 - level / 3, 0, 0.75 * level]);
  drawTile(tile, [x, y], side / cells);
}

function drawRelief({ corner, cell, columns, levels }) {
  reliefTile ??= tileOf(levels, columns, (level) => [level, level, level, level ? 255 : 0]);
  drawTile(reliefTile, corner, cell);
}

function drawAirspace() {
  pen.fillStyle = "#c6282822";
  for (const zone of flight.keepOut) {
    stroke(zone, "#c62828", 2, true);
    pen.fill();
  }
  pen.setLineDash([8, 5]);
  flight.keepIn.forEach((zone) => stroke(zone, "#37474f", 2, true));
  pen.setLineDash([]);
}

function drawReadings(estimates) {
  const taken = flight.readings.filter(([time]) => time <= now());
  for (const [, x, y, target, angle] of taken.slice(-RAYS)) {
    const [east, north] = estimates[target].place;
    const length = angle === null ? 0 : 1.2 * Math.hypot(east - x, north - y);
    stroke([[x, y], [x + length * Math.cos(angle), y + length * Math.sin(angle)]], "#0072b255", 1);
  }
  pen.fillStyle = "#0072b2";
  for (const [x, y] of taken.map(placeOf).map(onScreen)) pen.fillRect(x - 1.5, y - 1.5, 3, 3);
}

function drawTrack() {
  const flown = flight.track.filter(([time]) => time <= now());
  stroke(flight.track.map(placeOf), "#00000018", 1);
  stroke(flown.map(placeOf), "#666", 1.5);
  return flown.at(-1);
}

function drawAircraft([, x, y, heading]) {
  const [cos, sin] = [Math.cos(heading) / view.scale, Math.sin(heading) / view.scale];
  const wings = [[11, 0], [-8, 8], [-4, 0], [-8, -8]];
  stroke(wings.map(([a, b]) => [x + a * cos - b * sin, y + a * sin + b * cos]), "white", 2, true);
  pen.fillStyle = "black";
  pen.fill();
}

function drawEstimate({ place, axes: [longer, shorter], angle, heard, consistent }, target) {
  if (!heard) return;
  const [x, y] = onScreen(place);
  const colour = consistent ? "#00805c" : "#c62828";
  Object.assign(pen, { strokeStyle: colour, lineWidth: 2 });
  pen.beginPath();
  pen.ellipse(x, y, longer * view.scale, shorter * view.scale, -angle, 0, 2 * Math.PI);
  pen.stroke();
  pen.strokeRect(x - 0.5, y - 0.5, 1, 1);
  label(`target ${flight.names[target]}: ${metres(longer)}`, x + 10, y - 10, colour);
}

function drawScale() {
  const decade = 10 ** Math.floor(Math.log10(160 / view.scale));
  const length = [5, 2, 1].map((step) => step * decade).find((one) => one * view.scale <= 160);
  pen.fillStyle = "black";
  pen.fillRect(14, canvas.clientHeight - 16, length * view.scale, 3);
  label(metres(length), 14, canvas.clientHeight - 22, "black");
}

function describe({ place: [x, y], axes, degrees, heard, consistent }, target) {
  const where = `${degrees ?? `x ${x.toFixed(0)} m, y ${y.toFixed(0)} m`}, within ${metres(axes[0])}`;
  const doubt = consistent ? "" : ". DO NOT TRUST: the readings fit no place";
  return `target ${flight.names[target]}: ${heard ? where + doubt : "not heard"}`;
}

function draw() {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  const { heat, estimates } = frameNow();
  if (flight.relief) drawRelief(flight.relief);
  drawHeat(heat);
  drawAirspace();
  const pose = drawTrack();
  drawReadings(estimates);
  estimates.forEach(drawEstimate);
  if (pose) drawAircraft(pose);
  drawScale();
  const clock = `${Math.floor(now() / 60)}:${String(Math.floor(now() % 60)).padStart(2, "0")}`;
  const mode = flight.modes.findLast(([time]) => time <= now())?.[1] ?? "";
  byId("now").textContent = [`${clock} ${mode}`, ...estimates.map(describe)].join("\n");
}

function playOrPause() {
  clearInterval(player);
  player = player ? null : setInterval(advance, 50);
  byId("play").textContent = player ? "Pause" : "Play";
  if (player && now() >= slider.max) slider.value = 0;
}

function advance() {
  slider.value = Number(slider.value) + slider.max / (20 * PLAYING_TIME);
  if (now() >= slider.max) playOrPause();
  draw();
}

function zoom(event) {
  event.preventDefault();
  const factor = Math.exp(-Math.sign(event.deltaY) / 5);
  const share = (1 - 1 / factor) / view.scale;
  view.x += (event.offsetX - canvas.clientWidth / 2) * share;
  view.y -= (event.offsetY - canvas.clientHeight / 2) * share;
  view.scale *= factor;
  draw();
}

function drag({ buttons, movementX, movementY }) {
  if (!buttons) return;
  view.x -= movementX / view.scale;
  view.y += movementY / view.scale;
  draw();
}

slider.max = flight.frames.at(-1).time;
slider.value = /^#t=[\d.]+$/.test(location.hash) ? location.hash.slice(3) : slider.max;
slider.addEventListener("input", draw);
byId("play").addEventListener("click", playOrPause);
byId("whole").addEventListener("click", fitWholeFlight);
byId("close").addEventListener("click", () => fit(cornersOf(frameNow().heat)));
canvas.addEventListener("wheel", zoom, { passive: false });
canvas.addEventListener("pointermove", drag);
addEventListener("resize", draw);
fitWholeFlight();
