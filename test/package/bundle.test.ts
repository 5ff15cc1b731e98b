/** Each recipe of docs/bundling.md, run where only the packages that it keeps external are installed. */
import { execFileSync } from 'node:child_process'
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { expect, test } from 'vitest'
import { scratchDirectory } from '../support/scratch.js'

const ROOT = join(import.meta.dirname, '../..')
const EXTERNAL = ['classic-level', 'proper-lockfile']
const ESM = {
  format: 'esm',
  banner: {
    js: "import { createRequire as newRequire } from 'node:module'; const require = newRequire(import.meta.url);",
  },
}
const CJS = { format: 'cjs', define: { 'import.meta.url': '__filename' } }

const PROGRAM = `
import { open } from 'mvccdb'
import { MvccLevel } from 'mvccdb/level'

async function main() {
  const db = await open('data', { valueEncoding: 'json' })
  await db.transaction((tx) => tx.put('alice', { balance: 90 }))
  const second = await open('data').catch((error) => error.code)
  await db.close()
  const level = new MvccLevel('data', { valueEncoding: 'json' })
  console.log(JSON.stringify({ alice: await level.get('alice'), second, handlers: process.listenerCount('SIGINT') }))
  await level.close()
}
main()
`
const WORKS = { alice: { balance: 90 }, second: 'MVCC_LOCKED', handlers: 0 }

function directoryWith(packages) {
  const directory = scratchDirectory()
  mkdirSync(join(directory, 'node_modules'))
  for (const name of packages) {
    symlinkSync(
      name === 'mvccdb' ? ROOT : join(ROOT, 'node_modules', name),
      join(directory, 'node_modules', name),
    )
  }
  return directory
}

async function bundleAndRun(options, installed) {
  const entry = join(directoryWith(['mvccdb']), 'app.js')
  writeFileSync(entry, PROGRAM)
  const cwd = directoryWith(installed)
  const outfile = join(cwd, options.format === 'esm' ? 'app.mjs' : 'app.cjs')
  const { warnings } = await build({
    entryPoints: [entry],
    outfile,
    bundle: true,
    platform: 'node',
    logLevel: 'silent',
    ...options,
  })
  expect(warnings).toEqual([])
  // The test runner's NODE_PATH would supply packages that were not deployed.
  const env = { ...process.env, NODE_PATH: '' }
  return JSON.parse(execFileSync(process.execPath, [outfile], { cwd, env, encoding: 'utf8', stdio: 'pipe' }))
}

test.each(['esm', 'cjs'])('%s output with mvccdb external', async (format) => {
  expect(await bundleAndRun({ format, external: ['mvccdb'] }, ['mvccdb'])).toEqual(WORKS)
})

test.each([ESM, CJS])('$format output with mvccdb inside, minified', async (recipe) => {
  expect(await bundleAndRun({ ...recipe, external: EXTERNAL, minify: true }, EXTERNAL)).toEqual(WORKS)
})

test.each([ESM, CJS])(
  '$format output with proper-lockfile inside works, with its signal handlers',
  async (recipe) => {
    const external = ['classic-level']
    expect(await bundleAndRun({ ...recipe, external }, external)).toEqual({ ...WORKS, handlers: 1 })
  },
)

test('the native module cannot be inside', async () => {
  await expect(bundleAndRun(CJS, [])).rejects.toThrow('No native build was found')
})

test('ES module output needs the banner', async () => {
  await expect(bundleAndRun({ format: 'esm', external: EXTERNAL }, EXTERNAL)).rejects.toThrow(
    'Dynamic require of',
  )
})

test('the manual gives these recipes', () => {
  const manual = readFileSync(join(ROOT, 'docs/bundling.md'), 'utf8')
  expect(manual).toContain(`--banner:js="${ESM.banner.js}"`)
  expect(manual).toContain(`--define:import.meta.url=${CJS.define['import.meta.url']}`)
  expect(manual).toContain(EXTERNAL.map((name) => `--external:${name}`).join(' '))
})
