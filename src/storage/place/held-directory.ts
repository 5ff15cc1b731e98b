import { closeSync, fstatSync, openSync, statSync } from 'node:fs'
import { codeOf } from '../../errors.js'

const GONE_CODES: readonly unknown[] = ['ENOENT', 'ENOTDIR', 'ESTALE']
export const ANCHORS = /\/proc\/self\/fd\/\d+/g

/**
 * Tells the file at `path` from any other, or is `undefined` if there is none. Compare it only for a file that is
 * held open: otherwise the system may give the file another number, or give its number to another file.
 */
export function identityOf(path: string): string | undefined {
  try {
    return identityIn(statSync(path, { bigint: true }))
  } catch (error) {
    if (GONE_CODES.includes(codeOf(error))) return undefined
    throw error
  }
}

function identityIn({ dev, ino }: { dev: bigint; ino: bigint }): string {
  return `${dev}:${ino}`
}

/** A directory that is kept open, so that it can be told from one that takes its name. */
export class HeldDirectory {
  readonly path: string
  readonly #identity: string | undefined
  #descriptor: number | undefined
  #hasAnchor: boolean | undefined

  constructor(path: string) {
    this.path = path
    // Windows keeps a directory where it is while LevelDB has a file in it open.
    if (process.platform === 'win32') this.#identity = identityOf(path)
    else {
      this.#descriptor = openSync(path, 'r')
      this.#identity = identityIn(fstatSync(this.#descriptor, { bigint: true }))
    }
  }

  /** Gives the path if it no longer leads to this directory. */
  findChange(): string | undefined {
    return identityOf(this.path) === this.#identity ? undefined : this.path
  }

  /**
   * A path that leads to this directory wherever it is moved, and never to another. It stands in for `openat`, which
   * Node and LevelDB lack. Only Linux has one. Nothing may be using it at `close`, which frees its number.
   */
  get anchor(): string | undefined {
    if (this.#descriptor === undefined) return undefined
    const anchor = `/proc/self/fd/${this.#descriptor}`
    this.#hasAnchor ??= this.#isReachedBy(anchor)
    return this.#hasAnchor ? anchor : undefined
  }

  close(): void {
    const descriptor = this.#descriptor
    this.#descriptor = undefined
    if (descriptor !== undefined) closeSync(descriptor)
  }

  #isReachedBy(anchor: string): boolean {
    // Node's permission model goes by how a path is spelled, and would refuse writes through this one.
    if (process.platform !== 'linux' || process.permission !== undefined) return false
    try {
      return identityOf(`${anchor}/.`) === this.#identity
    } catch {
      return false
    }
  }
}
