/**
 * Runs vitest on Windows' own Node, under Wine. Arguments go to vitest.
 *
 *   WINDOWS_NODE    a version of Node to fetch with micromamba, or the path of a node.exe
 *   WINDOWS_CACHE   a directory that keeps the downloads and the Wine prefix for the next run
 */
import { spawnSync } from 'node:child_process'
import { mkdirSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { onExit, withScratch } from '../crash/real/on-exit.js'
import { fetchNativePackages, fetchNode } from './packages.js'
import { Wine, windowsPath } from './wine.js'

// This file runs from dist/tools/windows.
const ROOT = fileURLToPath(new URL('../../..', import.meta.url))
const { WINDOWS_NODE = '22.22.2', WINDOWS_CACHE } = process.env
const isNodeGiven = WINDOWS_NODE.endsWith('.exe')

async function runTests(directory: string): Promise<number> {
  mkdirSync(directory, { recursive: true })
  const node = isNodeGiven ? resolve(WINDOWS_NODE) : fetchNode(WINDOWS_NODE, directory)
  const NODE_PATH = fetchNativePackages(ROOT, directory).map(windowsPath).join(';')
  const wine = new Wine(directory)
  const forget = onExit(() => wine.stop())
  try {
    await wine.boot()
    await wine.run([node, '--print', "'Node ' + process.version + ' on ' + process.platform"])
    const vitest = windowsPath(join(ROOT, 'node_modules/vitest/vitest.mjs'))
    return await wine.run([node, vitest, 'run', '--mode', 'windows', ...process.argv.slice(2)], { NODE_PATH })
  } finally {
    forget()
    wine.stop()
  }
}

function need(program: string, advice: string): void {
  if (spawnSync(program, ['--version']).error === undefined) return
  console.error(`These tests need ${program}. ${advice}`)
  process.exit(2)
}

need('wine', 'On Debian: apt-get install --no-install-recommends wine wine64')
need('ld', 'On Debian: apt-get install binutils')
if (!isNodeGiven) need('micromamba', 'Install it, or set WINDOWS_NODE to the path of a node.exe.')
process.exitCode = await (WINDOWS_CACHE ? runTests(resolve(WINDOWS_CACHE)) : withScratch(runTests))
