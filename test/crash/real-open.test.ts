import { lstatSync, mkdirSync, readdirSync } from 'node:fs'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { Child } from '../../dist/tools/crash/real/child.js'
import { open } from '../../src/index.js'
import { errorOf, openAt, storePath } from '../support/stores.js'

test('a second open names the holder, and leaves it working', async () => {
  const path = storePath()
  const db = await openAt(path)
  const error = await errorOf(() => open(`${path}/`, { lockTimeoutMs: 20 }))
  expect(error.code).toBe('MVCC_LOCKED')
  expect(error.message).toContain(`process ${process.pid} on ${hostname()}`)

  const heard = []
  await new Child('./writer.js', { path, seed: 1, choiceSeed: 1 }, (event) => heard.push(event)).ended
  expect(heard.at(-1).message).toMatch(new RegExp(`^MVCC_LOCKED: .* process ${process.pid} `))
  await db.put('a', 1)
  await db.checkpoint()
})

test('lockTimeoutMs waits for the holder, and then sees its last commit', async () => {
  const path = storePath()
  const holder = await openAt(path)
  const waiting = openAt(path, { lockTimeoutMs: 100_000 })
  expect(await Promise.race([waiting, sleep(100, 'still waiting')])).toBe('still waiting')
  await holder.put('a', 1)
  await holder.close()
  expect((await waiting).get('a')).toBe(1)
})

test.runIf(process.platform !== 'win32')('stores and backups are private, whatever the umask', async () => {
  const umask = process.umask(0)
  onTestFinished(() => void process.umask(umask))
  const [made, given, backup] = [storePath(), storePath(), storePath()]
  mkdirSync(given, 0o755)
  for (const path of [made, given]) await (await openAt(path)).put('a', 1)
  await (await openAt(undefined)).backup(backup)

  // LevelDB sets the modes of its own files, but they lie inside private directories.
  const entries = [made, given, backup].flatMap((path) => readdirSync(path).map((name) => join(path, name)))
  expect(entries).toContain(join(given, 'pages'))
  expect([made, backup, ...entries].filter((path) => lstatSync(path).mode & 0o077)).toEqual([])
})
