/** A real process that runs out of descriptors, at the moments when the store first needs one. */
import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { verify } from '../../src/index.js'
import { openAt, storePath } from '../support/stores.js'

const PROGRAM = fileURLToPath(new URL('short-of-descriptors.mjs', import.meta.url))

// Windows has no such limit to set.
test.skipIf(process.platform === 'win32')(
  'a store comes through any number of spare descriptors',
  async () => {
    const path = storePath()
    const first = await openAt(path)
    await first.put('old', 0)
    await first.close()
    const command = ['-c', 'ulimit -n 200 && exec "$@"', 'sh', process.execPath, PROGRAM, path]
    const { stdout, stderr } = spawnSync('sh', command, { encoding: 'utf8' })
    expect(stderr).toBe('')
    const { made, refused, state } = JSON.parse(stdout)
    expect(new Set(refused)).toEqual(new Set(['put MVCC_IO', 'checkpoint MVCC_IO']))
    expect(state).toBe('ok')
    expect((await verify(path)).problems).toEqual([])
    expect([...(await openAt(path)).keys()]).toEqual([...made, 'old'].sort())
  },
)
