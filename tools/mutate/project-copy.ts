import { spawn } from 'node:child_process'
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'

const COPIED = ['src', 'test', 'tools', 'package.json', 'tsconfig.json', 'vitest.config.ts']
const NOT_COPIED = new Set(['node_modules', 'dist', 'scratch'])
const BUILD_STEPS = [['node_modules/typescript/bin/tsc', '--noCheck'], ['dist/tools/build/bundle.js']]
const STEP_TIMEOUT_MS = 600_000

/** `broken` means that no test gave an answer: the code did not load, or the run hung. */
export type TestOutcome =
  | { readonly kind: 'passed' }
  | { readonly kind: 'failed'; readonly test: string }
  | { readonly kind: 'broken'; readonly output: string }

interface VitestReport {
  readonly numPassedTests: number
  readonly testResults: { readonly assertionResults: { status: string; fullName: string }[] }[]
}

/** The project in a temporary directory, where its source can be broken safely. */
export class ProjectCopy {
  readonly #directory = mkdtempSync(join(tmpdir(), 'mvccdb-mutate-'))
  readonly #signal: AbortSignal

  constructor(root: string, signal: AbortSignal) {
    this.#signal = signal
    for (const name of COPIED) {
      const filter = (path: string): boolean => !NOT_COPIED.has(basename(path))
      cpSync(join(root, name), join(this.#directory, name), { recursive: true, filter })
    }
    symlinkSync(join(root, 'node_modules'), join(this.#directory, 'node_modules'), 'junction')
  }

  read(file: string): string {
    return readFileSync(join(this.#directory, file), 'utf8')
  }

  write(file: string, text: string): void {
    writeFileSync(join(this.#directory, file), text)
  }

  /** Without type checks, which a mutant need not pass. */
  async build(): Promise<void> {
    for (const [script, ...args] of BUILD_STEPS) {
      const { ok, output } = await this.#run(script, args)
      if (!ok) throw new Error(`The copy does not build:\n${output}`)
    }
  }

  /** Stops at the first failure. */
  async test(filters: readonly string[]): Promise<TestOutcome> {
    const reportFile = 'mutate-report.json'
    rmSync(join(this.#directory, reportFile), { force: true })
    const options = [
      '--bail=1',
      '--no-cache',
      '--reporter=dot',
      '--reporter=json',
      `--outputFile=${reportFile}`,
    ]
    const { ok, output } = await this.#run('node_modules/vitest/vitest.mjs', ['run', ...options, ...filters])
    if (!existsSync(join(this.#directory, reportFile))) return { kind: 'broken', output }
    const report = JSON.parse(this.read(reportFile)) as VitestReport
    const failed = report.testResults
      .flatMap(({ assertionResults }) => assertionResults)
      .find(({ status }) => status === 'failed')
    if (failed !== undefined) return { kind: 'failed', test: failed.fullName }
    return ok && report.numPassedTests > 0 ? { kind: 'passed' } : { kind: 'broken', output }
  }

  remove(): void {
    rmSync(this.#directory, { recursive: true, force: true, maxRetries: 3 })
  }

  #run(script: string, args: string[]): Promise<{ ok: boolean; output: string }> {
    const child = spawn(process.execPath, [script, ...args], {
      cwd: this.#directory,
      stdio: ['ignore', 'pipe', 'pipe'],
      timeout: STEP_TIMEOUT_MS,
      signal: this.#signal,
    })
    let output = ''
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text: string) => {
        output = (output + text).slice(-4000)
      })
    }
    return new Promise((resolve, reject) => {
      child.on('error', reject).on('close', (code) => resolve({ ok: code === 0, output }))
    })
  }
}
