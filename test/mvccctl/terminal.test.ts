import { readdirSync } from 'node:fs'
import { Command } from 'commander'
import { afterEach, expect, test, vi } from 'vitest'
import { clearProgress, showProgress } from '../../tools/mvccctl/terminal/progress.js'
import { outputOf } from './binary.js'

afterEach(() => {
  vi.restoreAllMocks()
  vi.unstubAllEnvs()
})

test('every command is in the help, and has an example in its own', async () => {
  const overview = outputOf(['--help'])
  for (const file of readdirSync(new URL('../../tools/mvccctl/commands', import.meta.url))) {
    const name = file.replace('.ts', '')
    let help = ''
    const command = new Command(name).configureOutput({ writeOut: (text) => (help += text) })
    const { define } = await import(`../../tools/mvccctl/commands/${name}.ts`)
    define(command)
    command.outputHelp()
    expect(overview).toContain(`\n  ${name} `)
    expect(help).toMatch(new RegExp(`Examples?:\\n  mvccctl ${name} `))
  }
})

test.each([
  [false, 60_000, []],
  [true, 100, []],
  [true, 60_000, ['\r\x1b[KRead 1', '\r\x1b[K']],
])('progress with isTTY %s after %i ms writes %j', (isTTY, nowMs, expected) => {
  const write = vi.fn()
  vi.stubEnv('TERM', 'xterm')
  vi.spyOn(process, 'stderr', 'get').mockReturnValue({ isTTY, write })
  vi.spyOn(performance, 'now').mockReturnValue(nowMs)
  showProgress(() => 'Read 1')
  showProgress(() => 'Read 2')
  clearProgress()
  expect(write.mock.calls.flat()).toEqual(expected)
})
