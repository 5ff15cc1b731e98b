/** Child processes that act as other users, known only by their numbers. */
import { spawnSync } from 'node:child_process'
import { chmodSync, chownSync, lstatSync, mkdirSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'
import { scratchDirectory } from '../../support/scratch.js'

export const IS_ROOT = process.geteuid?.() === 0
export const OWNER = { uid: 61_001, gid: 61_002 }
export const COLLEAGUE = { uid: 61_003, gid: 61_004, groups: [OWNER.gid] }
export const ROOT = { uid: 0, gid: 0 }

const ENTRY = new URL('../../../dist/bundle/index.js', import.meta.url).href

/** An empty directory of `user`, which all can reach. */
export function directoryOf({ uid, gid }, mode = 0o700) {
  const parent = scratchDirectory()
  chmodSync(parent, 0o755)
  const path = join(parent, 'store')
  mkdirSync(path)
  chmodSync(path, mode)
  chownSync(path, uid, gid)
  return path
}

/** Runs the body of an async function, which has `open`, `verify`, `fs`, `hooks` and `input`, and gives its result. */
export function runAs({ uid, gid, groups = [] }, body, input) {
  // The user may have no right to read the project, so all that loads on first use is loaded before.
  const script = `
    import fs from 'node:fs'
    const hooks = {}
    const { fchownSync } = fs
    fs.fchownSync = (...args) => (hooks.beforeHandover?.(), fchownSync(...args))
    const { open, verify } = await import('${ENTRY}')
    const [input, warmUp] = JSON.parse(process.argv[1])
    process.umask(0o022)
    if (${uid} !== 0) {
      await (await open(warmUp)).close()
      await verify(warmUp)
      process.setgroups([${groups}])
      process.setgid(${gid})
      process.setuid(${uid})
    }
    console.log(JSON.stringify((await (async () => { ${body} })()) ?? null))`
  const args = ['--input-type=module', '-e', script, JSON.stringify([input, scratchDirectory()])]
  const { stdout, stderr, signal } = spawnSync(process.execPath, args, { encoding: 'utf8' })
  expect(stderr).toBe('')
  return signal ?? JSON.parse(stdout)
}

/** Opens each store, commits, checkpoints and verifies. Gives the value of `key`, or what went wrong. */
export function startAs(user, paths) {
  const body = `
    const start = async (path) => {
      const db = await open(path)
      const value = db.get('key') ?? 'none'
      await db.put('started', true)
      await db.close()
      return (await verify(path)).ok ? value : 'damaged'
    }
    return Promise.all(input.map((path) => start(path).catch((error) => error.code + ' ' + error.message)))`
  return runAs(user, body, paths)
}

/** The entries under `directory` that are not the user's, or not in the user's group. */
export function notOwnedBy({ uid, gid }, directory) {
  return readdirSync(directory, { recursive: true }).filter((name) => {
    const entry = lstatSync(join(directory, name))
    return entry.uid !== uid || entry.gid !== gid
  })
}
