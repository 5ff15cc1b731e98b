/** When a process started. A pid is used again once its process has gone, but not with the same start. */
import { readFileSync } from 'node:fs'
import { uptime } from 'node:os'
import { codeOf } from '../../errors.js'

/** Linux counts in hundredths of a second, whatever the kernel's own tick. */
const TICK_MS = 10
const PS_TIMEOUT_MS = 2000

/** Unix milliseconds, by the clock as it is set now. */
export interface Start {
  readonly earliestMs: number
  readonly latestMs: number
}

/** When Node started, which is a little after its process did. */
export function ownStartMs(): number {
  return Math.round(Date.now() - process.uptime() * 1000)
}

export function startOf(pid: number): Start | 'gone' | 'unknown' {
  try {
    process.kill(pid, 0)
  } catch (error) {
    if (codeOf(error) !== 'EPERM') return 'gone'
  }
  return askProc(pid) ?? askPs(pid) ?? 'unknown'
}

function askProc(pid: number): Start | 'gone' | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1')
    // The program's name comes before these, in brackets, and may have any character.
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ')
    const nowMs = Date.now()
    return startFrom(fields[0], nowMs, uptime() * 1000 - Number(fields[19]) * TICK_MS, 2 * TICK_MS)
  } catch {
    return undefined
  }
}

function askPs(pid: number): Start | 'gone' | undefined {
  if (process.platform === 'win32') return undefined
  try {
    // Not imported, so that only a program that gets here pays for loading it.
    const { execFileSync } = process.getBuiltinModule('node:child_process')
    const nowMs = Date.now()
    const answer = execFileSync('/bin/ps', ['-o', 'stat=', '-o', 'etime=', '-p', String(pid)], {
      encoding: 'latin1',
      stdio: ['ignore', 'pipe', 'ignore'],
      timeout: PS_TIMEOUT_MS,
    })
    const [, state, ...age] = /^\s*(\S)\S*\s+(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)\s*$/.exec(answer) ?? []
    if (state === undefined) return undefined
    const [days, hours, minutes, seconds] = age.map((part) => Number(part ?? 0))
    return startFrom(state, nowMs, (((days * 24 + hours) * 60 + minutes) * 60 + seconds) * 1000, 1000)
  } catch {
    return undefined
  }
}

/** The age was measured between `askedAtMs` and now. */
function startFrom(
  state: string,
  askedAtMs: number,
  ageMs: number,
  errorMs: number,
): Start | 'gone' | undefined {
  // A zombie still answers to its pid.
  if (state === 'Z') return 'gone'
  // Some containers count their uptime from their own start, and the starts of processes from the host's.
  if (!(ageMs >= -errorMs)) return undefined
  return { earliestMs: askedAtMs - ageMs - errorMs, latestMs: Date.now() - ageMs + errorMs }
}
