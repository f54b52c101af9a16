// Which part of the field the map shows: fitting, dragging and zooming.

const MARGIN = 22;
const CLICK_SLACK = 4;
const ZOOM_LIMITS = [0.25, 2000];

export class Camera {
  constructor(surface, bounds, { onMove, onClick }) {
    Object.assign(this, { surface, bounds, onMove });
    this.fit();
    const { canvas } = surface;
    let drag = null;
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      drag = { from: surface.place(event), centre: this.centre, moved: false };
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!drag) return;
      const [dx, dy] = surface.place(event).map((value, axis) => value - drag.from[axis]);
      drag.moved ||= Math.hypot(dx, dy) > CLICK_SLACK;
      if (drag.moved)
        this.#move([drag.centre[0] - dx / this.scale, drag.centre[1] + dy / this.scale], this.zoom);
    });
    canvas.addEventListener("pointerup", (event) => {
      if (drag && !drag.moved) onClick(event);
      drag = null;
    });
    canvas.addEventListener("pointercancel", () => (drag = null));
    canvas.addEventListener(
      "wheel",
      (event) => {
        event.preventDefault();
        this.zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), surface.place(event));
      },
      { passive: false },
    );
  }

  /** Pixels to a unit of length. */
  get scale() {
    const { left, right, bottom, top } = this.bounds;
    const { width, height } = this.surface;
    const fitting = Math.min((width - 2 * MARGIN) / (right - left), (height - 2 * MARGIN) / (top - bottom));
    return this.zoom * Math.max(fitting, 1e-15);
  }

  /** The functions from the field's x and y to the canvas's. North is up. */
  projection() {
    const { scale, centre, surface } = this;
    return [
      (x) => surface.width / 2 + (x - centre[0]) * scale,
      (y) => surface.height / 2 - (y - centre[1]) * scale,
    ];
  }

  toField([x, y]) {
    const { scale, centre, surface } = this;
    return [centre[0] + (x - surface.width / 2) / scale, centre[1] - (y - surface.height / 2) / scale];
  }

  /** A view that the user has chosen stays as it is. */
  setBounds(bounds) {
    const { scale, isFitted } = this;
    this.bounds = bounds;
    if (isFitted) this.fit();
    else this.zoom *= scale / this.scale;
  }

  fit() {
    const { left, right, bottom, top } = this.bounds;
    this.#move([(left + right) / 2, (bottom + top) / 2], 1);
    this.isFitted = true;
  }

  /** The point under `pixel` stays where it is. */
  zoomBy(factor, pixel) {
    const zoom = Math.min(Math.max(this.zoom * factor, ZOOM_LIMITS[0]), ZOOM_LIMITS[1]);
    const fixed = pixel ? this.toField(pixel) : this.centre;
    this.#move(
      fixed.map((value, axis) => value + ((this.centre[axis] - value) * this.zoom) / zoom),
      zoom,
    );
  }

  reveal({ x, y }) {
    const [[left, top], [right, bottom]] = [
      this.toField([0, 0]),
      this.toField([this.surface.width, this.surface.height]),
    ];
    if (x < left || x > right || y < bottom || y > top) this.#move([x, y], this.zoom);
  }

  #move(centre, zoom) {
    Object.assign(this, { centre, zoom, isFitted: false });
    this.onMove();
  }
}
