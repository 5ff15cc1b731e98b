import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { expect } from 'vitest'
import { scratchDirectory } from '../support/scratch.js'

export const BINARY = fileURLToPath(new URL('../../dist/bundle/mvccctl.js', import.meta.url))

/** Nothing is inherited but the path, so that no setting of the machine changes the output or slows the start. */
export function environment(temporary, extra) {
  return { PATH: process.env.PATH, TMPDIR: temporary, TEMP: temporary, ...extra }
}

/** Runs the built binary. Every run must leave no temporary file and print no stack trace. */
export function mvccctl(args, { env, ...options } = {}) {
  const temporary = scratchDirectory()
  const { status, stdout, stderr } = spawnSync(process.execPath, [BINARY, ...args], {
    env: environment(temporary, env),
    maxBuffer: 2 ** 28,
    ...options,
  })
  expect(readdirSync(temporary)).toEqual([])
  expect(stderr.toString()).not.toMatch(/^\s+at /m)
  return { status, bytes: stdout, stdout: stdout.toString(), stderr: stderr.toString() }
}

/** The output of a run that must succeed. */
export function outputOf(args, options) {
  const { status, stdout, stderr } = mvccctl(args, options)
  expect(status, stderr).toBe(0)
  return stdout
}

export function jsonLines(text) {
  return text
    .split('\n')
    .filter((line) => line !== '')
    .map((line) => JSON.parse(line))
}

/** Starts the binary, for a test that interrupts it. */
export function start(args) {
  const temporary = scratchDirectory()
  const child = spawn(process.execPath, [BINARY, ...args], { env: environment(temporary) })
  let stderr = ''
  child.stderr.on('data', (chunk) => {
    stderr += chunk
  })
  const ended = once(child, 'close').then(([status]) => ({ status, stderr, left: readdirSync(temporary) }))
  return { child, temporary, ended }
}
