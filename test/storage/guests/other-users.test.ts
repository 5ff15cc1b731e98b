import { execFileSync } from 'node:child_process'
import * as fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { outputOf } from '../../mvccctl/binary.js'
import { scratchDirectory } from '../../support/scratch.js'
import { openAt } from '../../support/stores.js'
import { COLLEAGUE, directoryOf, IS_ROOT, notOwnedBy, OWNER, ROOT, runAs, startAs } from './users.js'

async function write(path, value) {
  const db = await openAt(path)
  await db.put('key', value)
  await db.close()
}

/** A closed store in which everything is the owner's. */
async function ownersStore(path = directoryOf(OWNER)) {
  const made = join(scratchDirectory(), 'made')
  await write(made, 'first')
  execFileSync('cp', ['-Rp', ...fs.readdirSync(made).map((name) => join(made, name)), path])
  for (const name of fs.readdirSync(path, { recursive: true }))
    fs.chownSync(join(path, name), OWNER.uid, OWNER.gid)
  return path
}

describe.skipIf(!IS_ROOT)('two users (needs root)', () => {
  test("all that root makes is the owner's, while it is open and after it closes", async () => {
    // The second is a volume that root owns and all can write to.
    const paths = [await ownersStore(), await ownersStore(directoryOf(ROOT, 0o777))]
    for (const path of paths) {
      const db = await openAt(path)
      await db.put('key', 'second')
      expect(notOwnedBy(OWNER, path)).toEqual([])
      await db.gc()
      expect(notOwnedBy(OWNER, path)).toEqual([])
      await db.put('key', 'third')
      await db.close()
      expect(notOwnedBy(OWNER, path)).toEqual([])
    }
    outputOf(['gc', paths[0]])
    expect(notOwnedBy(OWNER, paths[0])).toEqual([])
    expect(startAs(OWNER, paths)).toEqual(['third', 'third'])
  })

  test('the owner sees that root holds the store, and root leaves nothing when it is refused', async () => {
    const path = await ownersStore()
    await openAt(path)
    const tryBoth =
      'return Promise.all([open, verify].map((use) => use(input).catch(({ message }) => message)))'
    const named = expect.stringContaining(`process ${process.pid} `)
    expect(runAs(OWNER, tryBoth, path)).toEqual([named, named])
    expect(notOwnedBy(OWNER, path)).toEqual([])
  })

  test("a store that root makes is the directory's owner's, unless root made the directory too", async () => {
    const [given, parent] = [directoryOf(OWNER), directoryOf(OWNER)]
    const db = await openAt(given)
    await db.put('key', 'made by root')
    await db.backup(join(parent, 'pages'))
    await db.close()
    expect(notOwnedBy(OWNER, given)).toEqual([])
    expect(notOwnedBy(ROOT, parent)).toEqual([])
  })

  test('a root that may not give files away keeps its store private', () => {
    const path = directoryOf(OWNER, 0o777)
    const body = `
      hooks.beforeHandover = () => { throw Object.assign(new Error('not permitted'), { code: 'EPERM' }) }
      await (await open(input)).close()`
    runAs(ROOT, body, path)
    const modes = fs.readdirSync(path).map((name) => fs.statSync(join(path, name)).mode & 0o077)
    expect(modes).toEqual([0, 0, 0, 0])
  })

  test('the owner starts wherever root is killed', async () => {
    const [path, images] = [await ownersStore(), directoryOf(OWNER)]
    // As in a store that was restored from its data alone, root has to make these too.
    for (const name of ['mvccdb.lock', 'wal', 'pages/LOCK']) fs.rmSync(join(path, name), { recursive: true })
    const body = `
      const { execFileSync } = await import('node:child_process')
      const seen = new Set()
      let acknowledged = 'first'
      // A copy from just before a handover is what a kill would leave there. One of each sort is enough.
      hooks.beforeHandover = () => {
        const roots = fs.readdirSync(input.path, { recursive: true })
          .filter((name) => fs.lstatSync(input.path + '/' + name, { throwIfNoEntry: false })?.uid === 0)
        const sort = acknowledged + roots.join().replace(/draft-\\w+|\\d+/g, '')
        if (!seen.has(sort)) execFileSync('cp', ['-Rp', input.path, input.images + '/' + acknowledged + '-' + seen.size])
        seen.add(sort)
      }
      const db = await open(input.path)
      await db.put('key', 'second')
      acknowledged = 'second'
      await db.gc()
      await db.put('key', 'third')
      process.kill(process.pid, 'SIGKILL')`
    expect(runAs(ROOT, body, { path, images })).toBe('SIGKILL')
    const names = fs.readdirSync(images)
    expect(names.length).toBeGreaterThan(10)
    const values = startAs(OWNER, [path, ...names.map((name) => join(images, name))])
    expect(values).toEqual(['third', ...names.map((name) => name.split('-')[0])])
  })

  test('the owner starts after root was killed inside the open of LevelDB', async () => {
    const path = await ownersStore()
    const pages = join(path, 'pages')
    fs.chownSync(join(pages, 'LOCK'), 0, 0)
    for (let number = 1; number < 40; number++) {
      const digits = String(number).padStart(6, '0')
      for (const name of [`MANIFEST-${digits}`, `${digits}.dbtmp`, `${digits}.ldb`]) {
        if (!fs.existsSync(join(pages, name))) fs.writeFileSync(join(pages, name), '', { mode: 0o644 })
      }
    }
    expect(startAs(OWNER, [path])).toEqual(['first'])
  })

  test('an open by root cures what a strict umask left', async () => {
    const path = await ownersStore()
    for (const name of ['pages/CURRENT', 'MVCCDB', 'mvccdb.lock', 'mvccdb.lock/kernel/LOCK']) {
      fs.chownSync(join(path, name), 0, 0)
      fs.chmodSync(join(path, name), 0o700)
    }
    await (await openAt(path)).close()
    expect(notOwnedBy(OWNER, path)).toEqual([])
  })

  test("root gives away nothing that a link leads to, and nothing that is not the store's", async () => {
    const [path, outside] = [await ownersStore(), scratchDirectory()]
    for (const name of ['linked', 'hard', 'lock']) fs.writeFileSync(join(outside, name), '')
    fs.symlinkSync(join(outside, 'linked'), join(path, 'pages/linked'))
    fs.symlinkSync(outside, join(path, 'wal/folder'))
    fs.linkSync(join(outside, 'hard'), join(path, 'pages/hard'))
    fs.rmSync(join(path, 'pages/LOCK'))
    fs.symlinkSync(join(outside, 'lock'), join(path, 'pages/LOCK'))
    const others = ['notes.txt', 'pages/.DS_Store'].map((name) => join(path, name))
    for (const file of others) fs.writeFileSync(file, '')
    await write(path, 'second')
    expect(notOwnedBy(ROOT, outside)).toEqual([])
    expect([outside, ...others].map((each) => fs.statSync(each).uid)).toEqual([0, 0, 0])
  })

  test.each(['MVCCDB.new', 'wal/00000002.wal'])('root does not write through a link at %s', async (name) => {
    const [path, outside] = [await ownersStore(), join(scratchDirectory(), 'roots')]
    fs.writeFileSync(outside, 'kept')
    const db = await openAt(path)
    fs.symlinkSync(outside, join(path, name))
    await expect(db.put('key', 'second')).rejects.toMatchObject({ code: 'MVCC_IO' })
    expect(fs.readFileSync(outside, 'utf8')).toBe('kept')
  })

  test('a folder that its owner may not enter for a while is not taken for damage', async () => {
    const body = `
      const db = await open(input)
      const outcomes = []
      for (const folder of [input, input + '/pages']) {
        await db.put('key', 'in pages')
        await db.checkpoint()
        await db.put('key', 'in the log')
        fs.chmodSync(folder, 0o600)
        outcomes.push(await db.checkpoint().catch((error) => error.code))
        fs.chmodSync(folder, 0o700)
      }
      await db.close()
      return outcomes`
    const path = await ownersStore()
    expect(runAs(OWNER, body, path)).toEqual(['MVCC_IO', 'MVCC_IO'])
    expect(startAs(OWNER, [path])).toEqual(['in the log'])
  })

  test('in a log folder that is a link, root hands over only what it makes', async () => {
    const [path, elsewhere] = [await ownersStore(), directoryOf(OWNER)]
    fs.rmdirSync(join(path, 'wal'))
    fs.symlinkSync(elsewhere, join(path, 'wal'))
    fs.writeFileSync(join(elsewhere, 'roots'), '')
    await (await openAt(path)).put('key', 'second')
    expect(fs.readdirSync(elsewhere).length).toBeGreaterThan(1)
    expect(notOwnedBy(OWNER, elsewhere)).toEqual(['roots'])
  })

  test('a colleague shares what it makes in a shared store, is refused a private one, and keeps its own private', async () => {
    const [shared, closed, empty] = [await ownersStore(), await ownersStore(), directoryOf(OWNER, 0o777)]
    execFileSync('chmod', ['-R', 'g+rwX', shared])
    fs.chmodSync(closed, 0o777)
    const before = fs.readdirSync(closed, { recursive: true })
    const outcomes = startAs(COLLEAGUE, [shared, closed, empty])
    expect(outcomes).toEqual(['first', expect.stringMatching(/^MVCC_IO .*EACCES/), 'none'])
    expect(fs.readdirSync(closed, { recursive: true })).toEqual(before)
    expect(fs.readdirSync(empty).filter((name) => fs.statSync(join(empty, name)).mode & 0o077)).toEqual([])
    expect(startAs(OWNER, [shared, closed])).toEqual(['first', 'first'])
  })
})
