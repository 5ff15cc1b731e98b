/** One line on standard error that rewrites itself. It appears only on a terminal, and only for long work. */

const QUIET_MS = 700
const REDRAW_MS = 100
const ERASE_LINE = '\r\x1b[K'

let dueAt = QUIET_MS
let isShown = false

/** `describe` runs only when the line is due. */
export function showProgress(describe: () => string): void {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb' || performance.now() < dueAt) return
  dueAt = performance.now() + REDRAW_MS
  if (!isShown) process.once('exit', clearProgress)
  isShown = true
  process.stderr.write(ERASE_LINE + describe())
}

export function clearProgress(): void {
  if (!isShown) return
  isShown = false
  process.off('exit', clearProgress)
  process.stderr.write(ERASE_LINE)
}

/** For work that cannot tell how far it is: shows that it goes on, and for how long. */
export async function showActivity<Result>(activity: string, work: Promise<Result>): Promise<Result> {
  const describe = (): string => `${activity}, ${Math.round(process.uptime())} s`
  const timer = setInterval(showProgress, REDRAW_MS, describe).unref()
  try {
    return await work
  } finally {
    clearInterval(timer)
  }
}
