import { expect, test } from 'vitest'
import { load } from '../../src/index.js'
import { dumpOf, openStore, storePath } from '../support/stores.js'
import { mvccctl, outputOf } from './in-process.js'

async function loadedWith(value, valueEncoding) {
  const [original, path] = [await openStore('in memory', { valueEncoding }), storePath()]
  await original.put('old', value)
  await (await load(await dumpOf(original), path)).close()
  return path
}

const merge = (path, input) => mvccctl(['import', '-', path, '--merge'], { input })

test('a merge fixes no default over rows that read two ways, and says how to go on', async () => {
  const path = await loadedWith(7, 'json')
  expect(await merge(path, '{"key":"new","value":[]}')).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/unknown encoding.*--value-encoding/),
  })
  expect(await outputOf(['scan', path])).toBe('new  0x90\nold  7\n')

  const named = await merge(path, '{"key":"new","value":[],"valueEncoding":"json"}')
  expect(named).toMatchObject({ status: 0, stderr: '' })
  expect(await outputOf(['scan', path])).toBe('new  []\nold  7\n')
})

test('a merge fixes the default over rows that read one way', async () => {
  const path = await loadedWith({ a: 1 }, 'msgpack')
  expect(await merge(path, '{"key":"new","value":1}')).toMatchObject({ status: 0, stderr: '' })
  expect(await outputOf(['scan', path])).toBe('new  1\nold  {"a": 1}\n')
})
