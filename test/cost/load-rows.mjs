/**
 * Loads small rows with default options, and kills itself when the log is longest: during a checkpoint, once as
 * much waits behind it as may, or else after the last row.
 *
 *   node load-rows.mjs LIBRARY STORE '{ "rows": 1000, "perCommit": 1, "shuffled": false, "retain": 0 }'
 */
import { writeSync } from 'node:fs'
import { pathToFileURL } from 'node:url'

const WORST_MEMTABLE_BYTES = 95 * 2 ** 20
const COMMITS_IN_FLIGHT = 1000
const PRIME = 15_485_863

const [library, path, plan] = process.argv.slice(2)
const { rows, perCommit, shuffled, retain } = JSON.parse(plan)
const { open } = await import(pathToFileURL(library))
const db = await open(path, { retain })

let written = 0
function putNext(target) {
  const id = shuffled ? (written * PRIME) % rows : written
  written++
  return target.put(`row/${String(id).padStart(8, '0')}`, { id })
}

while (written < rows && db.stats().memtableBytes < WORST_MEMTABLE_BYTES) {
  if (perCommit === 1) await Promise.all(Array.from({ length: COMMITS_IN_FLIGHT }, () => putNext(db)))
  else {
    await db.transaction((tx) => {
      for (let count = 0; count < perCommit; count++) putNext(tx)
    })
  }
}
writeSync(1, String(written))
process.kill(process.pid, 'SIGKILL')
