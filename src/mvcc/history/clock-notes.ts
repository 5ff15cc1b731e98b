import type { CommitStamp } from '../version.js'

/** History outlasts `retain` by at most one such part of it, and there are about this many notes. */
const NOTES_PER_PERIOD = 16

/**
 * Commit times never go back, so after the clock has been ahead they stand still in the future, and would never
 * expire. Meanwhile these notes date the commits: each says that those up to `ts` had been made by `time`.
 *
 * It may as well be the clock of now that is wrong. So the notes count only while commit times stand where they
 * stood, and a clock that comes forward again loses no history by them.
 */
export class ClockNotes {
  /** Where commit times stand. */
  standingTime: number
  /** Oldest first. */
  notes: CommitStamp[]

  constructor(standingTime = 0, notes: CommitStamp[] = []) {
    this.standingTime = standingTime
    this.notes = notes
  }

  add(ts: number, time: number, standingTime: number, retainMs: number): void {
    if (standingTime !== this.standingTime) this.notes = []
    this.standingTime = standingTime
    const { notes } = this
    const last = notes.at(-1)
    if (last !== undefined && last.ts >= ts && last.time <= time) return
    const partStart = time - (time % (retainMs / NOTES_PER_PERIOD))
    while (notes.length > 0 && notes[notes.length - 1].time >= partStart) notes.pop()
    notes.push({ ts, time })
  }

  /** The newest timestamp known to be from `time` or before, or 0. It forgets the notes before that one. */
  newestBy(time: number): number {
    const { notes } = this
    while (notes.length > 1 && notes[1].time <= time) notes.shift()
    return notes.length > 0 && notes[0].time <= time ? notes[0].ts : 0
  }
}
