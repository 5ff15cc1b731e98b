/** The runner of `npm run mutate`, on a pretend project, and its list of validation rules against the real source. */
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { mutate } from '../../tools/mutate/mutant.js'
import { runMutants } from '../../tools/mutate/runner.js'
import { list } from '../../tools/mutate/validation-mutants.js'

const root = new URL('../../', import.meta.url)

test('every pattern still matches the source', () => {
  for (const mutant of list.mutants) {
    const source = readFileSync(new URL(mutant.file, root), 'utf8')
    expect(mutate(source, mutant)).not.toBe(source)
  }
})

/** One file, whose tests end as `kinds` says for its text. */
function run(kinds, ...finds) {
  let text = 'a b c c'
  const project = {
    read: () => text,
    write: (_, changed) => {
      text = changed
    },
    test: async () => ({ kind: kinds[text] ?? 'passed' }),
  }
  const mutants = finds.map((find) => ({ name: find, file: 'file', find, replace: 'X' }))
  return runMutants(project, { tests: [], mutants }, () => {})
}

test('a run succeeds only if a test fails for each mutant by itself', async () => {
  expect(await run({ 'X b c c': 'failed', 'a X c c': 'failed' }, 'a', 'b')).toBe(true)
  expect(await run({ 'X b c c': 'failed' }, 'a', 'b')).toBe(false)
  expect(await run({ 'X b c c': 'broken' }, 'a')).toBe(false)
})

test('a run is refused if a pattern is stale, or the tests already fail', async () => {
  await expect(run({}, 'gone')).rejects.toThrow('occurs 0 times')
  await expect(run({}, 'c')).rejects.toThrow('occurs 2 times')
  await expect(run({ 'a b c c': 'failed' }, 'a')).rejects.toThrow('with no mutant')
})
