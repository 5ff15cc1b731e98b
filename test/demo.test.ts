import { spawnSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { openAt, storePath } from './support/stores.js'

const demo = (...args) =>
  spawnSync(process.execPath, ['dist/tools/demo/main.js', ...args], { encoding: 'utf8' })

test('the demo kills its writer, and finds every transfer and all the money', () => {
  const { status, stdout } = demo()
  expect(stdout).toMatch(
    /SIGKILL after (\d+) acknowledged[\s\S]*ok +acknowledged transfers found: \1 of \1\n/,
  )
  expect(stdout).toContain('money in all accounts: 100000 of 100000')
  expect(status).toBe(0)
})

test('the demo can leave the killed store, and never runs over one', async () => {
  const path = storePath()
  expect(demo(path, '--no-reopen').status).toBe(0)
  expect(demo(path).stderr).toContain('is not empty')
  expect((await openAt(path)).stats().recovery.crashed).toBe(true)
})
