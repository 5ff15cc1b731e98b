/** A small ext4 file system in a file, mounted through a loop device. It needs Linux and root. */
import { execFile, execFileSync } from 'node:child_process'
import { copyFileSync, mkdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { messageOf } from '../../../src/errors.js'
import { onExit, withScratch } from './on-exit.js'

const IMAGE_BYTES = 32 * 1024 * 1024
/** Columns of a block device's `stat`: writes, sectors written, requests in flight, discards. */
const STAT = { writes: 4, sectors: 6, inFlight: 8, discards: 11 }

const run = promisify(execFile)

export async function makeImage(image: string): Promise<void> {
  writeFileSync(image, '', { flag: 'wx' })
  truncateSync(image, IMAGE_BYTES)
  // No blocks are kept for root, and nothing is left for the kernel to initialize in the background.
  const extended = 'lazy_itable_init=0,lazy_journal_init=0'
  await run('mkfs.ext4', ['-q', '-F', '-b', '4096', '-m', '0', '-E', extended, image])
}

/** Mounting replays the journal, as a boot would. Unmounting detaches the loop device too. */
export async function withMount<Result>(
  image: string,
  use: (mount: string) => Promise<Result>,
): Promise<Result> {
  const mount = `${image}.mount`
  mkdirSync(mount, { recursive: true })
  // The journal gets no timer, so that nothing is saved which nobody synced. Synchronous, so that no interrupt
  // comes between the mount and the promise to undo it.
  execFileSync('mount', ['-t', 'ext4', '-o', 'loop,commit=3600', image, mount], { stdio: 'pipe' })
  const detach = (): void => void execFileSync('umount', ['--lazy', mount])
  const forget = onExit(detach)
  try {
    return await use(mount)
  } finally {
    await run('umount', [mount]).catch(detach)
    forget()
  }
}

/**
 * Copies what has reached the device, as of one instant. Its users must be stopped, but the kernel may still
 * write by itself, so the copy counts only if the device was idle from before it until after it.
 */
export async function copyDevice(image: string, copy: string): Promise<void> {
  const { stdout } = await run('losetup', ['--noheadings', '--output', 'NAME', '--associated', image])
  const statFile = join('/sys/block', basename(stdout.trim().split('\n')[0]), 'stat')
  const activity = (): string | undefined => {
    const columns = readFileSync(statFile, 'latin1').trim().split(/\s+/)
    if (columns[STAT.writes] === '0')
      throw new Error(`${statFile} counts no writes, so it cannot show idleness`)
    if (columns[STAT.inFlight] !== '0') return undefined
    return [STAT.writes, STAT.sectors, STAT.discards].map((column) => columns[column]).join()
  }
  for (; ; await sleep(2)) {
    const before = activity()
    if (before === undefined) continue
    copyFileSync(image, copy)
    if (activity() === before) return
  }
}

/** `undefined` if images work here. */
export async function whyNoImages(): Promise<string | undefined> {
  const needs = 'it mounts a disk image, which needs Linux, root, loop devices and mkfs.ext4'
  if (process.platform !== 'linux') return `${needs}. This is ${process.platform}.`
  if (process.getuid?.() !== 0) return `${needs}. Run it as root.`
  try {
    return await withScratch(async (directory) => {
      const image = join(directory, 'trial.img')
      await makeImage(image)
      return withMount(image, async () => undefined)
    })
  } catch (error) {
    return `${needs}. A trial failed: ${messageOf(error).trim()}`
  }
}
