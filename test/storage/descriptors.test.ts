/** A real process that runs out of descriptors, at the moments when the store first needs one. */
import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { verify } from '../../src/index.js'
import { openAt, storePath } from '../support/stores.js'

/** Gives what the program prints. */
function runWithFewDescriptors(program, ...args) {
  const file = fileURLToPath(new URL(program, import.meta.url))
  const command = ['-c', 'ulimit -n 200 && exec "$@"', 'sh', process.execPath, file, ...args]
  const { stdout, stderr } = spawnSync('sh', command, { encoding: 'utf8' })
  expect(stderr).toBe('')
  return JSON.parse(stdout)
}

async function closedStore() {
  const path = storePath()
  const first = await openAt(path)
  await first.put('old', 0)
  await first.close()
  return path
}

// Windows has no such limit to set.
test.skipIf(process.platform === 'win32')(
  'a store comes through any number of spare descriptors',
  async () => {
    const path = await closedStore()
    const { made, refused, state } = runWithFewDescriptors('short-of-descriptors.mjs', path)
    expect(new Set(refused)).toEqual(new Set(['put MVCC_IO', 'checkpoint MVCC_IO']))
    expect(state).toBe('ok')
    expect((await verify(path)).problems).toEqual([])
    expect([...(await openAt(path)).keys()]).toEqual([...made, 'old'].sort())
  },
)

test.skipIf(process.platform === 'win32').each(['open', 'verify', 'salvage'])(
  'a first %s that lacks descriptors spoils nothing for the rest of the process',
  async (name) => {
    const outcomes = runWithFewDescriptors('first-call-short.mjs', await closedStore(), name)
    expect([...new Set(outcomes)]).toEqual(['MVCC_IO', 'done'])
  },
)
