// The field from above: sensors and their sectors, true targets and estimated tracks.

import { Camera } from "./camera.js";
import { byId, element, setText } from "./dom.js";
import { lengthText, placeText } from "./earth.js";
import { roundStep } from "./format.js";
import { anglesOf, boundsOf, usualSpacing } from "./layout.js";
import { drawCross, drawDiamond, drawDot, drawRing, drawTarget, drawWedge, traceWedge } from "./marks.js";
import { nearest } from "./moment.js";
import { trackLabel } from "./names.js";
import { splitOperation } from "./scene.js";
import { Stamps } from "./stamps.js";
import { Surface, colours, fitted, fontOf } from "./surface.js";

const PICK_PIXELS = 14;
const LABEL_SPACING = 56; // Pixels between sensors, from which there is room for their names.
const TEAM_SPACING = 28; // And for the names of targets, and lines to their teams.
const MOST_WHOLE_PATHS = 12;
const BACKDROP_MILLISECONDS = 200;

const within = (value, least, most) => Math.min(Math.max(value, least), most);

export class FieldMap {
  #moment = null;
  #stamps = new Stamps();
  #backdrop = new Surface(element("canvas"));
  #backdropEdition = null;

  constructor(scene, { redraw, select }) {
    this.scene = scene;
    this.#takeUp();
    byId("map").hidden = false;
    this.surface = new Surface(byId("map").querySelector("canvas"), redraw);
    const onClick = (event) => select(this.#pick(event));
    this.camera = new Camera(this.surface, boundsOf(scene, this.spacing), { onMove: redraw, onClick });
    this.surface.canvas.addEventListener("pointermove", (event) => {
      const picked = this.#pick(event);
      this.surface.canvas.style.cursor = picked ? "pointer" : "grab";
      this.surface.canvas.title =
        picked?.kind === "track" ? trackLabel(this.#moment, picked.name) : (picked?.name ?? "");
      const [x, y] = this.camera.toField(this.surface.place(event));
      setText(byId("pointer"), placeText(scene, { x, y }));
    });
    this.surface.canvas.addEventListener(
      "pointerleave",
      ({ pointerType }) => pointerType === "mouse" && setText(byId("pointer"), ""),
    );
    byId("zoom-in").addEventListener("click", () => this.camera.zoomBy(1.6));
    byId("zoom-out").addEventListener("click", () => this.camera.zoomBy(1 / 1.6));
    byId("zoom-fit").addEventListener("click", () => this.camera.fit());
  }

  #takeUp() {
    const { scene } = this;
    this.edition = scene.edition;
    this.spacing = usualSpacing(scene);
    const paths = scene.paths.size <= MOST_WHOLE_PATHS ? [...scene.paths.values()] : [];
    this.wholePaths = paths.map(({ points }) => points.flatMap(([, x, y]) => [x, y]));
    this.#backdropEdition = null;
    this.camera?.setBounds(boundsOf(scene, this.spacing));
  }

  reveal(selection) {
    const item = this.#locate(selection);
    if (item) this.camera.reveal(item);
  }

  draw(moment, selection, playing) {
    this.#moment = moment;
    if (this.edition !== this.scene.edition) this.#takeUp();
    this.scale = this.camera.scale;
    [this.toX, this.toY] = this.camera.projection();
    this.gap = this.spacing * this.scale;
    const look = [this.scale, devicePixelRatio, colours.card].join();
    // A sensor turns once a period at most, so while playing only what moves needs drawing in between.
    const time = playing
      ? [moment.t / this.scene.period, performance.now() / BACKDROP_MILLISECONDS].map(Math.floor)
      : moment.t;
    const edition = [look, this.camera.centre, this.surface.width, this.surface.height, time].join();
    if (edition !== this.#backdropEdition) this.#drawBackdrop(look);
    this.#backdropEdition = edition;
    this.pen = this.surface.begin(this.#backdrop);
    if (this.gap >= TEAM_SPACING) this.#drawTeams();
    this.#drawTracks();
    if (selection) this.#drawSelection(selection);
  }

  #drawBackdrop(look) {
    Object.assign(this.#backdrop, { width: this.surface.width, height: this.surface.height });
    this.pen = this.#backdrop.begin();
    this.#stamps.begin(this.pen, look);
    const sensors = this.scene.sensors.filter((sensor) =>
      this.#isInSight(sensor, sensor.range * this.scale + 30),
    );
    this.#drawPaths();
    this.#drawBeams(sensors);
    this.#drawSensors(sensors);
    this.#drawRuler();
  }

  #isInSight({ x, y }, reach) {
    const [left, top] = [this.toX(x), this.toY(y)];
    return (
      left > -reach && top > -reach && left < this.surface.width + reach && top < this.surface.height + reach
    );
  }

  /** `points` is x, y, x, y and so on. Those within a pixel or two of the last would only cost time. */
  #drawLine(points, colour, width, alpha = 1) {
    const { pen } = this;
    pen.beginPath();
    let [lastX, lastY] = [Infinity, Infinity];
    for (let index = 0; index < points.length; index += 2) {
      const [x, y] = [this.toX(points[index]), this.toY(points[index + 1])];
      if (Math.abs(x - lastX) + Math.abs(y - lastY) > 2 || index === points.length - 2)
        pen.lineTo((lastX = x), (lastY = y));
    }
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: alpha });
    pen.stroke();
    pen.globalAlpha = 1;
  }

  #drawPaths() {
    this.pen.setLineDash([2, 3]);
    for (const points of this.wholePaths) this.#drawLine(points, colours.faint, 1, 0.55);
    this.pen.setLineDash([]);
  }

  /** A sector at its true range. The more of them overlap, the fainter each is. */
  #drawBeam(sensor, operation, colour, alpha) {
    const angles = anglesOf(sensor, operation);
    const radius = sensor.range * this.scale;
    const paint = (pen, x, y) => drawWedge(pen, x, y, radius, ...angles, colour, alpha);
    if (angles)
      this.#stamps.draw(
        `beam ${sensor.model} ${operation} ${colour}`,
        this.toX(sensor.x),
        this.toY(sensor.y),
        radius,
        paint,
      );
  }

  #drawBeams(sensors) {
    const alpha = within(0.1 * (this.spacing / this.scene.usualRange), 0.03, 0.08);
    for (const sensor of sensors) {
      const duty = this.#moment.duty(sensor.index);
      if (duty?.tasks.length) this.#drawBeam(sensor, duty.operation, colours.tracking, alpha);
    }
  }

  /** From each sensor that works on an estimate: a ray through it for a bearing alone, or else a line to it. */
  #drawTeams() {
    for (const { name, x, y, view } of this.#moment.estimates) {
      for (const { sensor, operation } of view) {
        const duty = this.#moment.duty(sensor.index);
        const serves = (task) => this.scene.sharing || task.endsWith(`#${name}`);
        if (duty?.operation !== operation || !duty.tasks.some(serves)) continue;
        const isRay = !sensor.measures.includes("range");
        const reach = isRay ? sensor.range / (Math.hypot(x - sensor.x, y - sensor.y) || 1) : 1;
        const end = [sensor.x + reach * (x - sensor.x), sensor.y + reach * (y - sensor.y)];
        this.#drawLine(
          [sensor.x, sensor.y, ...end],
          isRay ? colours.good : colours.tracking,
          1,
          isRay ? 0.35 : 0.5,
        );
      }
    }
  }

  #drawSensors(sensors) {
    const { pen } = this;
    const [fan, dot] = [within(0.42 * this.gap, 3, 19), within(0.06 * this.gap, 1, 4)];
    for (const sensor of sensors) {
      const [x, y] = [this.toX(sensor.x), this.toY(sensor.y)];
      if (this.gap >= LABEL_SPACING) this.#drawName(sensor, fan + 7, colours.faint, fontOf(11));
      if (this.#moment.isDead(sensor.index)) {
        drawCross(pen, x, y, dot + 2.5);
        continue;
      }
      const duty = this.#moment.duty(sensor.index);
      const tracking = duty?.tasks.length > 0;
      const radius = Math.min(fan, sensor.range * this.scale) * (tracking ? 1 : 0.8);
      this.#stamps.draw(
        `${sensor.model} ${duty?.operation} ${tracking}`,
        x,
        y,
        Math.max(radius, dot),
        (onto, ...at) => {
          const angles = duty && anglesOf(sensor, duty.operation);
          if (angles)
            drawWedge(
              onto,
              ...at,
              radius,
              ...angles,
              ...(tracking ? [colours.tracking, 0.85] : [colours.scanning, 0.4]),
            );
          drawDot(onto, ...at, dot, dot < 2 ? colours.faint : colours.ink);
        },
      );
      if (this.#moment.health.has(sensor.index) || this.#moment.faulted.has(sensor.index)) {
        drawRing(pen, x, y, dot + 4, colours.fault, 2);
      }
    }
  }

  get #markSize() {
    return within(0.16 * this.gap, 3.5, 8);
  }

  #drawTracks() {
    const { targets, estimates } = this.#moment;
    const size = this.#markSize;
    for (const { trail } of targets) this.#drawLine(trail, colours.ink, size > 5 ? 1.5 : 1, 0.7);
    for (const { trail } of estimates) this.#drawLine(trail, colours.estimate, size > 5 ? 1.5 : 1, 0.9);
    for (const target of targets) drawTarget(this.pen, this.toX(target.x), this.toY(target.y), size, target);
    for (const { x, y } of estimates)
      drawDiamond(this.pen, this.toX(x), this.toY(y), Math.max(3, 0.7 * size));
    if (this.gap < TEAM_SPACING) return;
    const taken = [];
    const named = [...targets, ...estimates.filter(({ target }) => !target)];
    for (const [index, item] of named.entries()) {
      // In a crowd, a name that would lie on another is left to the tooltip.
      const [x, y] = [this.toX(item.x), this.toY(item.y)];
      if (
        taken.some(([left, top]) => Math.abs(left - x) < 8 * item.name.length + 8 && Math.abs(top - y) < 14)
      )
        continue;
      taken.push([x, y]);
      this.#drawName(
        item,
        -size - 10,
        index < targets.length ? colours.ink : colours.estimate,
        fontOf(12, 600),
      );
    }
  }

  #drawName({ name, x, y }, below, colour, font) {
    const { pen } = this;
    Object.assign(pen, { font, fillStyle: colour, textAlign: "center" });
    pen.fillText(fitted(pen, name, within(this.gap - 8, 70, 140)), this.toX(x), this.toY(y) + below);
  }

  #drawSelection(selection) {
    const { pen, scene } = this;
    if (selection.kind === "task") {
      for (const [agent, operation] of scene.task(selection.name).operations.map(splitOperation)) {
        const sensor = scene.sensorNamed.get(agent);
        if (sensor) this.#drawBeam(sensor, operation, colours.estimate, 0.08);
        if (sensor) drawRing(pen, this.toX(sensor.x), this.toY(sensor.y), 10, colours.estimate, 2);
      }
    }
    const item = this.#locate(selection);
    if (!item) return;
    const [x, y] = [this.toX(item.x), this.toY(item.y)];
    drawRing(pen, x, y, this.#markSize + 6, colours.tracking, 2);
    pen.setLineDash([4, 4]);
    for (const { sensor } of item.view ?? []) {
      const aimed = item.aimed?.some((each) => each.sensor === sensor);
      this.#drawLine([item.x, item.y, sensor.x, sensor.y], aimed ? colours.tracking : colours.faint, 1);
    }
    if (selection.kind === "agent") {
      Object.assign(pen, { strokeStyle: colours.faint, lineWidth: 1 });
      for (let sector = 0; sector < item.sectors; sector++) {
        traceWedge(pen, x, y, item.range * this.scale, ...anglesOf(item, `s${sector}`));
        if (item.sectors <= 24 || sector === 0) pen.stroke();
      }
      for (const name of this.#moment.state(item.index)?.unreachable ?? []) {
        const other = scene.sensorNamed.get(name);
        if (other) this.#drawLine([item.x, item.y, other.x, other.y], colours.bad, 1);
      }
    }
    pen.setLineDash([]);
  }

  #drawRuler() {
    const { pen } = this;
    const length = roundStep(40 / this.scale);
    const y = 24;
    Object.assign(pen, { fillStyle: colours.faint, font: fontOf(11), textAlign: "left" });
    pen.fillRect(12, y, length * this.scale, 1.5);
    pen.fillText(lengthText(this.scene, length), 12, y - 8);
    if (!this.scene.origin) return;
    Object.assign(pen, { font: fontOf(12, 600), textAlign: "center" });
    pen.fillText("▲", this.surface.width - 18, 14);
    pen.fillText("N", this.surface.width - 18, 28);
  }

  #locate({ kind, name }) {
    if (kind === "agent") return this.scene.sensorNamed.get(name);
    const items = { target: this.#moment?.targets, track: this.#moment?.estimates }[kind];
    return items?.find((item) => item.name === name);
  }

  /** What lies under the pointer. A target goes before its estimate, which is nearly always on top of it. */
  #pick(event) {
    if (!this.#moment) return null;
    const around = [...this.camera.toField(this.surface.place(event)), PICK_PIXELS / this.camera.scale];
    const [sensor, target] = [
      nearest(this.scene.sensors, ...around),
      nearest(this.#moment.targets, ...around),
    ];
    const moving = target ?? nearest(this.#moment.estimates, ...around);
    const item = nearest([sensor, moving].filter(Boolean), ...around);
    return (
      item && { kind: item === sensor ? "agent" : item === target ? "target" : "track", name: item.name }
    );
  }
}
