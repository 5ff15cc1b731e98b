/** `'history'` is a reader of whole chains: a `history` iterator, a dump or a backup. */
export type ReaderKind = 'transaction' | 'scan' | 'history' | 'feed'

/** Keeps collection from passing `ts`. */
export class Pin {
  ts: number
  readonly kind: ReaderKind
  /** When this says so, collection releases the pin instead of stopping at it. */
  readonly hasLapsed: (() => boolean) | undefined
  /** Called when collection wants to pass the pin. It may move the pin up, or release it. */
  makeWay: ((limitTs: number) => void) | undefined
  /** Its place among the pins, or -1 once released. */
  slot: number

  constructor(ts: number, kind: ReaderKind, slot: number, hasLapsed: (() => boolean) | undefined) {
    this.ts = ts
    this.kind = kind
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

  pin(ts: number, kind: ReaderKind, hasLapsed?: () => boolean): Pin {
    const pin = new Pin(ts, kind, this.#pins.length, hasLapsed)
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

  /** How far the pins let collection go towards `limitTs`. */
  clearWayTo(limitTs: number): number {
    let cutoff = limitTs
    for (let slot = this.#pins.length - 1; slot >= 0; slot--) {
      const pin = this.#pins[slot]
      if (pin.hasLapsed?.()) this.release(pin)
      else if (pin.ts < limitTs) pin.makeWay?.(limitTs)
      if (pin.isHeld) cutoff = Math.min(cutoff, pin.ts)
    }
    return cutoff
  }
}
