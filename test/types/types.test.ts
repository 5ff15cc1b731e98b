/** The programs in main/, level/ and schemas/ are compiled against the built declarations, and never run. */
import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join, relative, sep } from 'node:path'
import { beforeAll, describe, expect, test } from 'vitest'

const ROOT = join(import.meta.dirname, '../..')
const DECLARATIONS = join(ROOT, 'dist') + sep

function compile(project) {
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc')
  const args = [tsc, '--project', join(import.meta.dirname, project), '--listFiles', '--pretty', 'false']
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8' })
  const lines = (stdout + stderr).split('\n')
  return {
    status,
    errors: lines.filter((line) => line.includes('error TS')),
    files: lines.filter((line) => !line.includes('error TS') && line.endsWith('.ts')),
  }
}

function codeOf(file) {
  return readFileSync(file, 'utf8').replace(/\/\*[\s\S]*?\*\/|\/\/.*/g, '')
}

describe.each([
  { entry: 'mvccdb', project: 'main', index: 'src/index.d.ts', needsNodeTypes: false },
  { entry: 'mvccdb/level', project: 'level', index: 'src/level/index.d.ts', needsNodeTypes: true },
  { entry: 'mvccdb with Zod and Valibot', project: 'schemas', index: 'src/index.d.ts', needsNodeTypes: true },
])('the types of $entry', ({ project, index, needsNodeTypes }) => {
  let compiled: ReturnType<typeof compile>
  beforeAll(() => {
    compiled = compile(project)
  })

  test(`accept right programs and refuse wrong ones, ${needsNodeTypes ? 'with' : 'without'} @types/node`, () => {
    expect(compiled.errors).toEqual([])
    expect(compiled.status).toBe(0)
    expect(compiled.files.some((file) => file.includes('@types/node'))).toBe(needsNodeTypes)
  })

  test('have no `any` in a declaration that the entry point reaches', () => {
    const reached = compiled.files.filter((file) => file.startsWith(DECLARATIONS))
    expect(reached.map((file) => relative(DECLARATIONS, file))).toContain(index)
    expect(reached.filter((file) => /\bany\b/.test(codeOf(file)))).toEqual([])
  })
})
