// Pans and zooms a picture within its frame, by mouse, touch or call. It cannot be lost from sight.

const MARGIN = 24;
const MAX_SCALE = 2.5;
const READABLE_SCALE = 0.62;
const COMFORTABLE_SCALE = 0.9;
const DISTANT_SCALE = 0.35;
const DRAG_PIXELS = 5;
const WHEEL_LINE_PIXELS = 20;

export class Viewport {
  #frame;
  #content;
  #size = { width: 1, height: 1 };
  #x = 0;
  #y = 0;
  #scale = COMFORTABLE_SCALE;
  #pointers = new Map();
  #dragged = 0;

  constructor(frame, content) {
    this.#frame = frame;
    this.#content = content;
    frame.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      this.#pointers.set(event.pointerId, this.#pointOf(event));
      this.#dragged = 0;
    });
    addEventListener("pointermove", (event) => this.#drag(event));
    for (const type of ["pointerup", "pointercancel"]) {
      addEventListener(type, (event) => this.#pointers.delete(event.pointerId));
    }
    // The end of a drag is no click on the node beneath it.
    const swallow = (event) => {
      if (event.detail && this.#dragged > DRAG_PIXELS) event.stopPropagation();
    };
    frame.addEventListener("click", swallow, { capture: true });
    frame.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
  }

  /** Shows all of a new picture if that can be read, or else the part around `point`. */
  open(size, point) {
    this.#size = size;
    if (this.#fittingScale() >= READABLE_SCALE) this.fit();
    else this.centre(point);
  }

  fit() {
    this.#scale = this.#fittingScale();
    this.#putInMiddle({ x: this.#size.width / 2, y: this.#size.height / 2 });
  }

  /** At a size that can be read. */
  centre(point) {
    if (this.#scale < READABLE_SCALE) this.#scale = COMFORTABLE_SCALE;
    this.#putInMiddle(point);
  }

  /** Moves only if some of the box is out of sight. */
  reveal({ x, y, width, height }) {
    const isInside = (offset, middle, extent, room) =>
      Math.abs(offset + middle * this.#scale - room / 2) <= (room - extent * this.#scale) / 2;
    const { clientWidth, clientHeight } = this.#frame;
    if (!isInside(this.#x, x, width, clientWidth) || !isInside(this.#y, y, height, clientHeight)) {
      this.centre({ x, y });
    }
  }

  zoom(factor, { x, y } = { x: this.#frame.clientWidth / 2, y: this.#frame.clientHeight / 2 }) {
    const scale = clamped(this.#scale * factor, this.#fittingScale() / 2, MAX_SCALE);
    const change = scale / this.#scale;
    this.#scale = scale;
    this.#moveTo(x - (x - this.#x) * change, y - (y - this.#y) * change);
  }

  #fittingScale() {
    const share = (room, extent) => Math.max(room - 2 * MARGIN, 1) / extent;
    const [{ clientWidth, clientHeight }, { width, height }] = [this.#frame, this.#size];
    return Math.min(1, share(clientWidth, width), share(clientHeight, height));
  }

  #putInMiddle({ x, y }) {
    const offset = (middle, extent, room) =>
      room / 2 - this.#scale * (extent * this.#scale < room ? extent / 2 : middle);
    this.#moveTo(
      offset(x, this.#size.width, this.#frame.clientWidth),
      offset(y, this.#size.height, this.#frame.clientHeight),
    );
  }

  #moveTo(x, y) {
    const kept = (offset, extent, room) =>
      clamped(offset, MARGIN, room - MARGIN - extent * this.#scale);
    this.#x = kept(x, this.#size.width, this.#frame.clientWidth);
    this.#y = kept(y, this.#size.height, this.#frame.clientHeight);
    const transform = `translate(${this.#x} ${this.#y}) scale(${this.#scale})`;
    this.#content.setAttribute("transform", transform);
    this.#frame.classList.toggle("distant", this.#scale < DISTANT_SCALE);
  }

  #drag(event) {
    const before = this.#pointers.get(event.pointerId);
    if (!before) return;
    const now = this.#pointOf(event);
    const [, other] = [...this.#pointers].find(([id]) => id !== event.pointerId) ?? [];
    this.#pointers.set(event.pointerId, now);
    this.#dragged += distance(now, before);
    if (other) this.zoom(distance(now, other) / (distance(before, other) || 1), other);
    else this.#moveTo(this.#x + now.x - before.x, this.#y + now.y - before.y);
  }

  #wheel(event) {
    const unit = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : WHEEL_LINE_PIXELS;
    if (event.ctrlKey || event.metaKey) {
      event.preventDefault();
      this.zoom(2 ** (-clamped(event.deltaY * unit, -40, 40) / 100), this.#pointOf(event));
    } else if (this.#scale > this.#fittingScale()) {
      const [x, y] = [this.#x, this.#y];
      this.#moveTo(x - event.deltaX * unit, y - event.deltaY * unit);
      // At the picture's edge, the page scrolls on.
      if (x !== this.#x || y !== this.#y) event.preventDefault();
    }
  }

  #pointOf({ clientX, clientY }) {
    const { left, top } = this.#frame.getBoundingClientRect();
    return { x: clientX - left, y: clientY - top };
  }
}

/** The bounds may come in either order. */
function clamped(value, one, other) {
  return Math.min(Math.max(value, Math.min(one, other)), Math.max(one, other));
}

function distance(one, other) {
  return Math.hypot(one.x - other.x, one.y - other.y);
}
