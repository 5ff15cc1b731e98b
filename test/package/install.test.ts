/** The package as a user gets it. It needs the registry, so only `npm run test:package` runs it. */
import { execFile, spawnSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'

const ROOT = join(import.meta.dirname, '../..')
const INSTALL_TIMEOUT_MS = 600_000
const WORKLOAD = '--seed 42 --ops 500 --keys 16 --writers 4 --readers 4 --scenario mixed'.split(' ')
const WORKLOAD_HASH = '67d65acae63d8612114131a679c02912b7f8f63df10bce30a2b0def810b7c547'
const README_EXAMPLE = readFileSync(join(ROOT, 'README.md'), 'utf8').match(/```js\n([\s\S]*?)```/)[1]
const LEVEL_EXAMPLE = `import { MvccLevel } from 'mvccdb/level'
const db = new MvccLevel('./data')
await db.put('key', 'through Level')
console.log(await db.get('key'))
await db.close()
`

const scratch = mkdtempSync(join(tmpdir(), 'mvccdb-install-'))
const repository = join(scratch, 'repository')
const { name, version, engines } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
const tarball = join(scratch, `${name}-${version}.tgz`)

/** The lowest minor version of each range in `engines`, and the newer lines that docs/platforms.md names. */
const NODE_VERSIONS = [...engines.node.match(/\d+\.\d+/g), '24', '26']
const canFetchNode = process.platform === 'linux' && spawnSync('micromamba', ['--version']).status === 0
if (!canFetchNode)
  process.stderr.write('\n*** SKIPPED: other versions of Node need Linux and micromamba. ***\n\n')

async function run(cwd, command, ...args) {
  try {
    return (await promisify(execFile)(command, args, { cwd, env: { ...process.env, NODE_PATH: '' } })).stdout
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`)
  }
}

function asCommonJs(program) {
  return `(async () => {\n${program.replace(/^import (.*) from (.*)$/gm, 'const $1 = require($2)')}})()\n`
}

// A repository of the working tree, so that uncommitted changes are tested and a stale dist/ is not.
beforeAll(async () => {
  const listed = await run(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard')
  for (const file of listed.split('\0').filter((file) => file !== '' && existsSync(join(ROOT, file)))) {
    cpSync(join(ROOT, file), join(repository, file))
  }
  const settings = ['user.name=test', 'user.email=test@example.invalid', 'commit.gpgsign=false']
  await run(repository, 'git', 'init')
  await run(repository, 'git', 'add', '.')
  await run(repository, 'git', ...settings.flatMap((setting) => ['-c', setting]), 'commit', '-m', 'Test')
  await run(repository, 'npm', 'ci', '--no-audit', '--prefer-offline')
  await run(repository, 'npm', 'pack', '--pack-destination', scratch)
}, INSTALL_TIMEOUT_MS)

afterAll(() => rmSync(scratch, { recursive: true, force: true }))

test('publint finds nothing', async () => {
  expect(await run(ROOT, 'npx', '--no', '--', 'publint', 'run', tarball, '--strict')).toContain('All good')
})

// The package is ES modules only. `require` loads them wherever Node can, which is tested below.
test('the types resolve', async () => {
  const report = await run(ROOT, 'npx', '--no', '--', 'attw', tarball, '--profile', 'esm-only')
  expect(report).toContain('mvccdb/level')
})

describe.each([
  ['a tarball', tarball],
  ['a git URL', `git+${pathToFileURL(repository)}`],
])('installed from %s', (_source, specifier) => {
  const project = mkdtempSync(join(scratch, 'project-'))

  beforeAll(async () => {
    writeFileSync(join(project, 'package.json'), '{ "private": true }')
    await run(project, 'npm', 'install', '--no-audit', '--prefer-offline', specifier)
  }, INSTALL_TIMEOUT_MS)

  function runProgram(file, program, node = process.execPath) {
    const cwd = join(project, `run-${file}`)
    mkdirSync(cwd)
    writeFileSync(join(cwd, file), file.endsWith('.cjs') ? asCommonJs(program) : program)
    return run(cwd, node, file)
  }

  test.each(['mjs', 'cjs'])("the README's example runs as .%s", async (extension) => {
    expect(await runProgram(`readme.${extension}`, README_EXAMPLE)).toMatch(/alice.*90.*bob.*10/s)
  })

  test.each(['mjs', 'cjs'])('mvccdb/level runs as .%s', async (extension) => {
    expect(await runProgram(`level.${extension}`, LEVEL_EXAMPLE)).toBe('through Level\n')
  })

  test('npx mvccctl workload gives the reference hash', async () => {
    expect(await run(project, 'npx', '--no', '--', 'mvccctl', 'workload', ...WORKLOAD)).toBe(WORKLOAD_HASH)
  })

  if (specifier !== tarball) return

  test.runIf(canFetchNode).each(NODE_VERSIONS)(
    'all of that works on Node %s',
    async (wanted) => {
      const home = join(scratch, `node-${wanted}`)
      const source = ['--override-channels', '--channel=conda-forge', `nodejs=${wanted}`]
      await run(scratch, 'micromamba', 'create', '--yes', '--quiet', '--prefix', home, ...source)
      const node = join(home, 'bin/node')
      expect(await run(home, node, '--version')).toContain(`v${wanted}.`)
      // Node 22 cannot `require` an ES module before 22.12.
      for (const extension of wanted === '22.3' ? ['mjs'] : ['mjs', 'cjs']) {
        const suffix = `${wanted}.${extension}`
        expect(await runProgram(`readme-${suffix}`, README_EXAMPLE, node)).toMatch(/alice.*90.*bob.*10/s)
        expect(await runProgram(`level-${suffix}`, LEVEL_EXAMPLE, node)).toBe('through Level\n')
      }
      const mvccctl = (...args) => run(project, node, 'node_modules/.bin/mvccctl', ...args)
      expect(await mvccctl('workload', ...WORKLOAD)).toBe(WORKLOAD_HASH)
      expect(await mvccctl('verify', `run-level-${wanted}.mjs/data`)).toContain('Sound')
    },
    INSTALL_TIMEOUT_MS,
  )
})
