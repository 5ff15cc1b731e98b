/** Keeps collection from passing `ts`. */
export class Pin {
  ts: number
  /** When this says so, collection releases the pin instead of stopping at it. */
  readonly hasLapsed: (() => boolean) | undefined
  /** Its place among the pins, or -1 once released. */
  slot: number

  constructor(ts: number, slot: number, hasLapsed: (() => boolean) | undefined) {
    this.ts = ts
    this.slot = slot
    this.hasLapsed = hasLapsed
  }

  get isHeld(): boolean {
    return this.slot >= 0
  }
}

/** The pin of a reader of whole chains: it stops collection wherever that stands. */
export const HOLD_COLLECTION = -1

/** The snapshots in use. Pinning and releasing take constant time; only collection looks at them all. */
export class Snapshots {
  readonly #pins: Pin[] = []

  get pins(): readonly Pin[] {
    return this.#pins
  }

  pin(ts: number, hasLapsed?: () => boolean): Pin {
    const pin = new Pin(ts, this.#pins.length, hasLapsed)
    this.#pins.push(pin)
    return pin
  }

  release(pin: Pin): void {
    if (!pin.isHeld) return
    const last = this.#pins.pop() as Pin
    if (last !== pin) {
      this.#pins[pin.slot] = last
      last.slot = pin.slot
    }
    pin.slot = -1
  }

  /** `Infinity` if nothing is pinned. */
  oldestTs(): number {
    let oldest = Infinity
    for (let slot = this.#pins.length - 1; slot >= 0; slot--) {
      const pin = this.#pins[slot]
      if (pin.hasLapsed?.()) this.release(pin)
      else oldest = Math.min(oldest, pin.ts)
    }
    return oldest
  }
}
