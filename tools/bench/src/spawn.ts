import { fork } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import type { Figures, Settings } from './workloads/workload.js'

export interface Assignment {
  readonly scenario: string
  readonly run: string
  /** An index into the run's steps, or the building of its engine's read store. */
  readonly step: number | 'build'
  readonly directory: string
  readonly settings: Settings
}

interface SpawnOptions {
  readonly signal: AbortSignal
  readonly crashes?: boolean
  readonly profileDirectory?: string
}

const CHILD = fileURLToPath(new URL('child.js', import.meta.url))

export async function spawnStep(assignment: Assignment, options: SpawnOptions): Promise<Figures> {
  const { scenario, run, step } = assignment
  const execArgv = ['--expose-gc']
  if (options.profileDirectory !== undefined) {
    const name = `${scenario}.${run}.${step}.cpuprofile`
    execArgv.push('--cpu-prof', `--cpu-prof-dir=${options.profileDirectory}`, `--cpu-prof-name=${name}`)
  }
  options.signal.throwIfAborted()
  const child = fork(CHILD, [JSON.stringify(assignment)], { execArgv })
  const stop = () => child.kill('SIGKILL')
  options.signal.addEventListener('abort', stop)
  let figures: Figures | undefined
  child.on('message', (message) => {
    figures = message as Figures
  })
  const [code, signal] = await once(child, 'exit')
  if (child.connected) await once(child, 'disconnect')
  options.signal.removeEventListener('abort', stop)
  if (figures === undefined || (options.crashes ? signal !== 'SIGKILL' : code !== 0)) {
    throw new Error(`${run} ended with ${signal ?? `exit code ${code}`}`)
  }
  return figures
}
