/**
 * One start of one engine, in a process that has loaded nothing of the harness but the adapters. Whatever it
 * imported from Node beforehand would be free for the engine. It prints its timings and the row it read.
 */
import type { Row } from './data.js'
import { ENGINES, type EngineName } from './engines/engines.js'

export interface Probe {
  readonly engine: EngineName
  readonly directory: string
  readonly key: string
  /** Put under the key, in place of reading it. */
  readonly row?: Row
}

export interface ProbeResult {
  readonly importMs: number
  /** The open, and the read or the put. */
  readonly useMs: number
  readonly closeMs: number
  readonly row?: Row
}

/** Not `performance`, whose first use loads a module. */
const nowMs = (): number => process.uptime() * 1000

const probe: Probe = JSON.parse(process.argv[2])
const startMs = nowMs()
const open = await ENGINES[probe.engine].load()
const importedMs = nowMs()
const store = await open(probe.directory)
if (probe.row) await store.put(probe.key, probe.row)
const row = probe.row ?? store.get(probe.key)
const usedMs = nowMs()
await store.close()
const closeMs = nowMs() - usedMs

const result: ProbeResult = { importMs: importedMs - startMs, useMs: usedMs - importedMs, closeMs, row }
console.log(JSON.stringify(result))
