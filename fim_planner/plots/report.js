// The report's map, on Leaflet. Users' text goes only through textContent.
"use strict";

const byId = (id) => document.getElementById(id);
const flight = JSON.parse(byId("data").textContent);
const slider = byId("time");
const RAYS = 12;
const PLAYING_TIME = 15; // seconds, for any flight
const GRID_PIXELS = 90; // the least between two lines
const TRACK_COLOURS = ["#444444", "#0072b2", "#9b1d64", "#5b3fd1", "#b03000", "#00a3d9"];
let player = null;

const now = () => Number(slider.value) + 0.01;
const frameNow = () => flight.frames.findLast((frame) => frame.time <= now()) ?? flight.frames[0];
const placeOf = ([, x, y]) => [x, y];
const metres = (length) => `${length.toFixed(length < 10 ? 1 : 0)} m`;
const clockOf = (time) => `${Math.floor(time / 60)}:${String(Math.floor(time % 60)).padStart(2, "0")}`;

// A conversion is two quadratics in the offsets from a centre.
function converted({ centre, terms }, [x, y]) {
  const [u, v] = [x - centre[0], y - centre[1]];
  return terms.map((k) => k[0] + k[1] * u + k[2] * v + k[3] * u * u + k[4] * u * v + k[5] * v * v);
}

const earth = flight.earth;
const onMap = (place) => (earth ? converted(earth.toDegrees, place) : [place[1], place[0]]);
const onGrid = ({ lat, lng }) => (earth?.zone ? converted(earth.toGrid, [lat, lng]) : [lng, lat]);
const offGrid = (place) => (earth?.zone ? converted(earth.fromGrid, place) : [place[1], place[0]]);

const map = L.map("map", {
  crs: earth ? L.CRS.EPSG3857 : L.CRS.Simple,
  minZoom: earth ? 3 : -12,
  maxZoom: earth ? 23 : 8,
  zoomSnap: 0,
  preferCanvas: true,
}).setView(onMap(placeOf(flight.tracks[0][0])), earth ? 14 : 0);
map.createPane("pictures").style.zIndex = 300;
const [grid, moment] = [L.layerGroup().addTo(map), L.layerGroup().addTo(map)];

function line(places, color, weight, more = {}) {
  return L.polyline(places.map(onMap), { color, weight, interactive: false, ...more });
}

function zone(corners, color, more) {
  return L.polygon(corners.map(onMap), { color, weight: 2, fill: false, interactive: false, ...more });
}

function tag(position, text, color, iconAnchor) {
  const html = Object.assign(document.createElement("span"), { textContent: text });
  html.style.color = color;
  const icon = L.divIcon({ html, className: "tag", iconSize: null, iconAnchor });
  return L.marker(position, { icon, interactive: false, keyboard: false });
}

function cornersOf({ corner: [x, y], cell, columns, rows }) {
  return [[x, y], [x + cell * columns, y + cell * rows]];
}

// Its levels are a byte for each cell, in rows from the south.
function picture(raster, colourOf, more = {}) {
  const { columns: width, rows: height } = raster;
  const [bytes, image] = [atob(raster.levels), new ImageData(width, height)];
  for (let i = 0; i < bytes.length; i++) {
    const pixel = (height - 1 - Math.floor(i / width)) * width + (i % width);
    image.data.set(colourOf(bytes.charCodeAt(i)), 4 * pixel);
  }
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return L.imageOverlay(canvas.toDataURL(), cornersOf(raster).map(onMap), { pane: "pictures", ...more });
}

function drawGrid() {
  grid.clearLayers();
  if (earth && !earth.zone) return;
  const view = map.getBounds();
  const [[west, south], [east, north]] = [view.getSouthWest(), view.getNorthEast()].map(onGrid);
  const least = (GRID_PIXELS * (east - west)) / map.getSize().x;
  if (!(least > 0 && least < 2e4)) return;
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = Math.max([1, 2, 5, 10].map((one) => one * decade).find((one) => one >= least), 1);
  const style = { color: "#000", opacity: 0.18, weight: 1, interactive: false };
  for (let x = step * Math.floor(west / step); x < east + step; x += step) {
    grid.addLayer(L.polyline([offGrid([x, south - step]), offGrid([x, north + step])], style));
    grid.addLayer(tag([view.getNorth(), offGrid([x, north])[1]], x, "#555", [-3, 0]));
  }
  for (let y = step * Math.floor(south / step); y < north + step; y += step) {
    grid.addLayer(L.polyline([offGrid([west - step, y]), offGrid([east + step, y])], style));
    grid.addLayer(tag([offGrid([east, y])[0], view.getEast()], y, "#555", [56, 15]));
  }
  byId("grid").textContent = `Grid: ${earth ? `UTM ${earth.zone}` : "x and y"}, every ${step} m.`;
}

function drawReadings(estimates) {
  const taken = flight.readings.filter(([time]) => time <= now());
  for (const [, x, y, target, angle] of taken.slice(-RAYS)) {
    const [east, north] = estimates[target].place;
    const length = angle === null ? 0 : 1.2 * Math.hypot(east - x, north - y);
    const end = [x + length * Math.cos(angle), y + length * Math.sin(angle)];
    moment.addLayer(line([[x, y], end], "#0072b2", 1, { opacity: 0.35 }));
  }
  const dot = { radius: 1.8, stroke: false, fillColor: "#0072b2", fillOpacity: 1, interactive: false };
  taken.forEach((reading) => moment.addLayer(L.circleMarker(onMap(placeOf(reading)), dot)));
}

function drawTrack(track, aircraft) {
  const flown = track.filter(([time]) => time <= now()).map(placeOf);
  const colour = TRACK_COLOURS[aircraft % TRACK_COLOURS.length];
  if (!flown.length) return;
  const there = onMap(flown.at(-1));
  moment.addLayer(line(flown, colour, 1.3));
  moment.addLayer(L.circleMarker(there, { radius: 4, color: colour, interactive: false }));
  if (flight.tracks.length > 1) moment.addLayer(tag(there, flight.aircraft[aircraft], colour, [-7, 0]));
}

function drawEstimate({ place: [x, y], axes: [longer, shorter], angle, heard, consistent }, target) {
  if (!heard) return;
  const [cos, sin, colour] = [Math.cos(angle), Math.sin(angle), consistent ? "#00805c" : "#c62828"];
  const rim = Array.from({ length: 48 }, (_, k) => {
    const [a, b] = [longer * Math.cos((k * Math.PI) / 24), shorter * Math.sin((k * Math.PI) / 24)];
    return [x + a * cos - b * sin, y + a * sin + b * cos];
  });
  moment.addLayer(zone(rim, colour));
  moment.addLayer(L.circleMarker(onMap([x, y]), { radius: 3, color: colour, interactive: false }));
  const text = `target ${flight.names[target]}: ${metres(longer)}`;
  moment.addLayer(tag(onMap([x, y]), text, colour, [-8, 20]));
}

function drawFind({ find }, target) {
  if (!find) return;
  const [time, x, y, radius] = find;
  const style = { radius, color: "#00805c", weight: 2, dashArray: "4 4", fill: false, interactive: false };
  moment.addLayer(L.circle(onMap([x, y]), style));
  moment.addLayer(tag(onMap([x, y]), `${flight.names[target]} found at ${clockOf(time)}`, style.color, [-8, 0]));
}

function describe({ place: [x, y], axes, degrees, heard, consistent }, target) {
  const where = `${degrees ?? `x ${x.toFixed(0)} m, y ${y.toFixed(0)} m`}, within ${metres(axes[0])}`;
  const doubt = consistent ? "" : ". DO NOT TRUST: the readings fit no place";
  return `target ${flight.names[target]}: ${heard ? where + doubt : "not heard"}`;
}

function draw() {
  const frame = frameNow();
  frame.picture ??= picture(frame.heat, (level) => [230, 120, 0, 140 * (level / 255) ** 0.7], { zIndex: 2 });
  moment.clearLayers().addLayer(frame.picture);
  flight.tracks.forEach(drawTrack);
  drawReadings(frame.estimates);
  frame.estimates.forEach(drawEstimate);
  frame.estimates.forEach(drawFind);
  const mode = flight.modes.findLast(([time]) => time <= now())?.[1] ?? "";
  byId("now").textContent = [`${clockOf(now())} ${mode}`, ...frame.estimates.map(describe)].join("\n");
}

function fit(places) {
  map.fitBounds(places.map(onMap), { padding: [16, 16], animate: false });
}

function fitWholeSearch() {
  const ends = flight.frames.at(-1).estimates.filter((one) => one.heard).map((one) => one.place);
  fit([...flight.tracks.flat().map(placeOf), ...flight.area.flat(), ...ends]);
}

function playOrPause() {
  clearInterval(player);
  player = player ? null : setInterval(advance, 100);
  byId("play").textContent = player ? "Pause" : "Play";
  if (player && now() >= slider.max) slider.value = 0;
}

function advance() {
  slider.value = Number(slider.value) + slider.max / (10 * PLAYING_TIME);
  if (now() >= slider.max) playOrPause();
  draw();
}

function offerBaseMap(relief) {
  const attribution = "© OpenStreetMap contributors, SRTM, OpenTopoMap (CC-BY-SA)";
  const options = { attribution, maxNativeZoom: 17, maxZoom: 23 };
  const tiles = L.tileLayer("https://tile.opentopomap.org/{z}/{x}/{y}.png", options);
  byId("online").hidden = false;
  byId("base").addEventListener("change", ({ target: { checked } }) => {
    map[checked ? "addLayer" : "removeLayer"](tiles);
    relief?.setOpacity(checked ? 0 : 1);
  });
}

const grey = (level) => [level, level, level, level ? 255 : 0];
const relief = flight.relief && picture(flight.relief, grey, { zIndex: 1 }).addTo(map);
flight.area.forEach((corners) => zone(corners, "#8e44ad", { dashArray: "2 5" }).addTo(map));
flight.keepIn.forEach((corners) => zone(corners, "#37474f", { dashArray: "8 5" }).addTo(map));
flight.keepOut.forEach((corners) => zone(corners, "#c62828", { fill: true }).addTo(map));
L.control.scale({ imperial: false }).addTo(map);
if (earth) offerBaseMap(relief);
slider.max = flight.frames.at(-1).time;
slider.value = /^#t=[\d.]+$/.test(location.hash) ? location.hash.slice(3) : slider.max;
slider.addEventListener("input", draw);
byId("play").addEventListener("click", playOrPause);
byId("whole").addEventListener("click", fitWholeSearch);
byId("close").addEventListener("click", () => fit(cornersOf(frameNow().heat)));
map.on("moveend", drawGrid);
fitWholeSearch();
draw();
