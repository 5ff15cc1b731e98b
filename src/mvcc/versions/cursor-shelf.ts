import type { Cursor } from '../version.js'

const PLACES = 256

/**
 * Keeps the cursors of open scans, each under a ticket. A cursor holds memtables and pages, so a scan that held
 * its own would keep them alive for as long as it is paused. Here they go when the layers change, or when newer
 * scans need the place, and the scan then finds its way back by its last key.
 */
export class CursorShelf {
  readonly #cursors: (Cursor | undefined)[] = []
  readonly #tickets: number[] = []
  #lastTicket = -1

  put(cursor: Cursor): number {
    const ticket = ++this.#lastTicket
    this.#cursors[ticket % PLACES] = cursor
    this.#tickets[ticket % PLACES] = ticket
    return ticket
  }

  get(ticket: number): Cursor | undefined {
    return this.#tickets[ticket % PLACES] === ticket ? this.#cursors[ticket % PLACES] : undefined
  }

  remove(ticket: number): void {
    if (this.#tickets[ticket % PLACES] === ticket) this.#cursors[ticket % PLACES] = undefined
  }

  clear(): void {
    this.#cursors.fill(undefined)
  }
}
