import { spawnSync } from 'node:child_process'
import { readFileSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ON_WINDOWS } from '../support/platform.js'
import { scratchDirectory } from '../support/scratch.js'
import { BINARY, environment } from './binary.js'
import { crashedStore } from './fixtures.js'

const MANUAL = readFileSync(new URL('../../docs/mvccctl.md', import.meta.url), 'utf8')

/** Blanks out what differs from run to run: clock times, the store's id, and the sizes of files. */
function steady(text) {
  return text
    .replace(/2\d{3}-[\d-]+T[\d:.]+Z/g, 'TIME')
    .replace(/store id \w+/, 'store id ID')
    .replace(/(Checkpoint|Log|On disk|Returned|took|takes)( +)[\d.]+ \w*B/g, '$1$2SIZE')
}

// The sessions are written for a POSIX shell.
test.skipIf(ON_WINDOWS)('every session in the manual gives the output that it shows', async () => {
  const cwd = scratchDirectory()
  renameSync(await crashedStore(), join(cwd, 'data'))
  writeFileSync(join(cwd, 'users.jsonl'), /^```jsonl\n(.*?)^```/ms.exec(MANUAL)[1])
  const sessions = [...MANUAL.matchAll(/^```console\n(.*?)^```/gms)].map(([, session]) => session)
  const steps = sessions.join('').split(/^\$ /m).slice(1)
  expect(steps.length).toBeGreaterThan(15)
  for (const step of steps) {
    const [command] = step.split('\n')
    const script = `mvccctl() { "$NODE" "$BINARY" "$@"; }; exec 2>&1; ${command}`
    const env = environment(cwd, { NODE: process.execPath, BINARY })
    const { stdout } = spawnSync('sh', ['-c', script], { cwd, env, encoding: 'utf8' })
    expect(steady(`${command}\n${stdout.replaceAll(cwd, '/srv/bank')}`)).toBe(steady(step))
  }
})
