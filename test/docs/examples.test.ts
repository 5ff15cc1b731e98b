import { spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { scratchDirectory } from '../support/scratch.js'
import { anchorsIn, examplesIn, pages, ROOT, relativeLinksIn } from './markdown.js'

const EXAMPLE_TIMEOUT_MS = 90_000

/** Runs `code` alone in a directory. The ones above it have this package, and the tools it is developed with. */
function runExample(code) {
  const top = scratchDirectory()
  const directory = join(top, 'project', 'example')
  mkdirSync(directory, { recursive: true })
  mkdirSync(join(top, 'project', 'node_modules'))
  symlinkSync(join(ROOT, 'node_modules'), join(top, 'node_modules'), 'junction')
  symlinkSync(ROOT, join(top, 'project', 'node_modules', 'mvccdb'), 'junction')
  writeFileSync(join(directory, 'example.mjs'), code)
  const options = { cwd: directory, encoding: 'utf8', timeout: EXAMPLE_TIMEOUT_MS }
  const { status, stderr } = spawnSync(process.execPath, ['example.mjs'], options)
  return { status, stderr }
}

function resolves(page, link) {
  const [path, anchor] = link.split('#').map(decodeURIComponent)
  const target = path === '' ? join(ROOT, page) : join(ROOT, dirname(page), path)
  if (!existsSync(target)) return false
  return anchor === undefined || anchorsIn(readFileSync(target, 'utf8')).includes(anchor)
}

describe.each(pages())('$page', ({ page, text }) => {
  for (const { line, code } of examplesIn(text)) {
    test(`the example at line ${line} runs`, () => {
      expect(runExample(code)).toEqual({ status: 0, stderr: '' })
    })
  }

  test('its links resolve', () => {
    expect(relativeLinksIn(text).filter((link) => !resolves(page, link))).toEqual([])
  })
})

describe('the checks themselves', () => {
  const sample = [
    '# The `open(path)` call',
    '[a](a.md#b) ![c](c.svg "title") [web](https://example.com) `[code](not.md)` <img src="d.svg">',
    '```sh',
    '# A comment, and [no link](not.md)',
    '```',
    '  ```js',
    '  run()',
    '  ```',
    '## The open(path) call',
    '[e]: e.md',
  ].join('\n')

  test('examples, links and headings are found, but not inside code', () => {
    expect(examplesIn(sample)).toEqual([{ line: 6, code: '  run()\n' }])
    expect(relativeLinksIn(sample)).toEqual(['a.md#b', 'c.svg', 'd.svg', 'e.md'])
    expect(anchorsIn(sample)).toEqual(['the-openpath-call', 'the-openpath-call-1'])
  })

  test('a missing page or heading does not resolve', () => {
    const links = ['../README.md', '#names', 'absent.md', '#absent', 'changes.md#names']
    expect(links.filter((link) => resolves('docs/tables.md', link))).toEqual(links.slice(0, 2))
  })

  test('an example that throws, or never reaches its end, fails', () => {
    for (const code of ['throw new Error()', 'await new Promise(() => {})']) {
      expect(runExample(code).status).toBeGreaterThan(0)
    }
  })
})
