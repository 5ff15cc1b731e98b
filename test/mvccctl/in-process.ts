/** The built program without a process of its own, which costs a tenth as much. For tests of what it prints. */
import { createRequire } from 'node:module'
import { Readable } from 'node:stream'
import { expect, vi } from 'vitest'

const require = createRequire(import.meta.url)

/** `input` may be a generator function, for a test that acts while the input is read. */
export async function mvccctl(args, { input = '' } = {}) {
  const [stdout, stderr] = [[], []]
  const into = (chunks) => (chunk) => chunks.push(Buffer.from(chunk)) > 0
  const chunks = typeof input === 'function' ? input() : [Buffer.from(input)]
  vi.stubEnv('NO_COLOR', '1')
  vi.spyOn(process, 'stdin', 'get').mockReturnValue(Readable.from(chunks))
  vi.spyOn(process.stdout, 'write').mockImplementation(into(stdout))
  vi.spyOn(process.stderr, 'write').mockImplementation(into(stderr))
  try {
    await require('../../dist/tools/mvccctl/program.js').run(args)
    const bytes = Buffer.concat(stdout)
    return { status: process.exitCode ?? 0, bytes, stdout: bytes.toString(), stderr: stderr.join('') }
  } finally {
    process.exitCode = undefined
    vi.restoreAllMocks()
    vi.unstubAllEnvs()
  }
}

/** The output of a run that must succeed. */
export async function outputOf(args, options) {
  const { status, stdout, stderr } = await mvccctl(args, options)
  expect(status, stderr).toBe(0)
  return stdout
}
