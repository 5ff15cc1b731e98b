import { expect, test } from 'vitest'
import { Random } from '../../tools/crash/random.js'
import { FileState } from '../../tools/crash/simulation/file-state.js'
import { FileSystem } from '../../tools/crash/simulation/file-system.js'
import { SimulatedDisk } from '../../tools/crash/simulation/simulated-disk.js'
import { storedPages } from '../../tools/crash/simulation/simulated-pages.js'

/** Every result that `observe` gives over many seeds. */
const outcomes = (observe) => new Set(Array.from({ length: 500 }, (_, seed) => observe(new Random(seed))))
const written = (state, offset, text) => state.after({ offset, bytes: Buffer.from(text) })

test('a power cut keeps synced bytes, and any sectors of the rest in any order', () => {
  const state = written(written(new FileState(), 0, 's'.repeat(64)).afterSync(), 64, 'u'.repeat(128))
  const sectors = (random) => {
    const text = state.afterPowerCut(random).cached.toString('latin1')
    expect(text.slice(0, 64)).toBe('s'.repeat(64))
    const stateOf = (sector) => (/^u{64}$/.test(sector) ? 'kept' : /^u/.test(sector) ? 'torn' : 'lost')
    return `${stateOf(text.slice(64, 128))} ${stateOf(text.slice(128))}`
  }
  expect(outcomes(sectors).size).toBe(9)
})

test('what a failed sync did not write stays in the cache, and no later sync writes it', () => {
  const state = written(new FileState(), 0, 'data')
  const survives = (random) => {
    const synced = state.afterFailedSync(random).afterSync()
    expect(synced.cached.toString()).toBe('data')
    expect(synced.afterEviction().cached).toEqual(synced.afterPowerCut(random).cached)
    return synced.afterPowerCut(random).cached.toString() === 'data'
  }
  expect(outcomes(survives)).toEqual(new Set([true, false]))
})

test('a power cut keeps any subset of the unsynced changes to a directory', () => {
  const files = new FileSystem()
  files.create('/gone', new FileState())
  files.create('/old', new FileState())
  files.syncDirectory('/')
  files.remove('/gone')
  files.rename('/old', '/new')
  const names = (random) => files.afterPowerCut(random).list('/').sort().join()
  expect(outcomes(names)).toEqual(new Set(['gone,old', 'gone,new', 'old', 'new']))
})

test('a synced directory is lost with an unsynced ancestor', () => {
  const files = new FileSystem()
  files.makeDirectory('/a/b')
  files.syncDirectory('/a')
  expect(outcomes((random) => files.afterPowerCut(random).find('/a/b') !== undefined).size).toBe(2)
})

test('settled pages last only once their directory is synced', async () => {
  const disk = new SimulatedDisk(new FileSystem(), new Random(1))
  await disk.makeDirectory('/pages')
  await disk.syncDirectory('/')
  const pages = await disk.openPages('/pages', 'create')
  await pages.write([{ id: 1, bytes: Buffer.from('page') }])
  await pages.settle()
  const survives = (random) => storedPages(disk.files.afterPowerCut(random), '/pages').has(1)
  expect(outcomes(survives).size).toBe(2)
  await disk.syncDirectory('/pages')
  expect(outcomes(survives)).toEqual(new Set([true]))
})
