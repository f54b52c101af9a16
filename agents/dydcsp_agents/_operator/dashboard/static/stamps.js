// Small shapes that are drawn once and then copied. Without a graphics card, a copy is several times cheaper.

const MOST_STAMPS = 600;
const LARGEST_RADIUS = 48;

export class Stamps {
  #images = new Map();
  #edition = null;

  /** Start a frame. Stamps are kept for as long as `edition`, which names all that they depend on, is the same. */
  begin(pen, edition) {
    this.pen = pen;
    if (edition === this.#edition) return;
    for (const image of this.#images.values()) image.close();
    this.#images.clear();
    this.#edition = edition;
  }

  /** `paint(pen, x, y)` draws within `radius` of its point, and the same for the same `key`. */
  draw(key, x, y, radius, paint) {
    let image = this.#images.get(key);
    if (!image) {
      if (radius > LARGEST_RADIUS || this.#images.size >= MOST_STAMPS) return paint(this.pen, x, y);
      this.#images.set(key, (image = makeStamp(radius, paint)));
    }
    // On whole pixels of the screen, copying needs no filter.
    const ratio = devicePixelRatio;
    const corner = (middle) => (Math.round(middle * ratio) - image.width / 2) / ratio;
    this.pen.drawImage(image, corner(x), corner(y), image.width / ratio, image.width / ratio);
  }
}

function makeStamp(radius, paint) {
  const half = Math.ceil(radius * devicePixelRatio);
  const canvas = new OffscreenCanvas(2 * half, 2 * half);
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, half, half);
  paint(pen, 0, 0);
  return canvas.transferToImageBitmap();
}
