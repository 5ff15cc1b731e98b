import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { checkRow, keyOf, type Row, rowOf } from '../data.js'
import { median } from '../median.js'
import type { Probe, ProbeResult } from '../start-up-probe.js'
import { type Job, scaled, type Workload } from './workload.js'

const PROBE = fileURLToPath(new URL('../start-up-probe.js', import.meta.url))

/** One start is over in milliseconds, so a single hiccup would decide it. */
const startsOf = ({ scale }: Job): number => (scale < 1 ? 1 : 7)

function start({ engine, directory }: Job, id: number, row?: Row): ProbeResult {
  const probe: Probe = { engine, directory, key: keyOf(id), row }
  return JSON.parse(execFileSync(process.execPath, [PROBE, JSON.stringify(probe)], { encoding: 'utf8' }))
}

export const importToFirstRead =
  (keyCount: number): Workload =>
  async (job) => {
    const id = scaled(job, keyCount) >> 1
    const starts = Array.from({ length: startsOf(job) }, () => start(job, id))
    for (const { row } of starts) checkRow(row, id, row?.balance)
    return {
      startUpMs: median(starts.map(({ importMs, useMs }) => importMs + useMs)),
      importMs: median(starts.map(({ importMs }) => importMs)),
    }
  }

/** The life of a script that changes one row, without its import. */
export const openPutClose =
  (keyCount: number): Workload =>
  async (job) => {
    const id = scaled(job, keyCount) >> 1
    const starts = Array.from({ length: startsOf(job) }, (_, balance) => start(job, id, rowOf(id, balance)))
    checkRow(start(job, id).row, id, starts.length - 1)
    return { putCloseMs: median(starts.map(({ useMs, closeMs }) => useMs + closeMs)) }
  }
