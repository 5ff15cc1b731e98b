/**
 * A file system that promises as little as POSIX does. A name lasts only once its directory is synced, and that
 * directory's own name likewise. Until then a power cut keeps any subset of the creations, renames and removals.
 */
import type { StoredPage } from '../../../src/storage/disk.js'
import type { Random } from '../random.js'
import { FileState, survivalRate } from './file-state.js'

/** Happens whole or not at all. A rename has both parts. */
interface EntryChange {
  readonly unlink?: string
  readonly link?: readonly [name: string, inode: number]
}

type Entries = ReadonlyMap<string, number>

function withChanges(entries: Entries, changes: readonly EntryChange[]): Entries {
  const result = new Map(entries)
  for (const { unlink, link } of changes) {
    if (unlink !== undefined) result.delete(unlink)
    if (link !== undefined) result.set(...link)
  }
  return result
}

export class DirectoryState {
  readonly entries: Entries
  readonly #durable: Entries
  readonly #unsynced: readonly EntryChange[]

  constructor(entries: Entries = new Map(), durable = entries, unsynced: readonly EntryChange[] = []) {
    this.entries = entries
    this.#durable = durable
    this.#unsynced = unsynced
  }

  after(change: EntryChange): DirectoryState {
    return new DirectoryState(withChanges(this.entries, [change]), this.#durable, [...this.#unsynced, change])
  }

  afterPowerCut(random: Random): DirectoryState {
    if (this.#unsynced.length === 0) return this
    const rate = survivalRate(random)
    const kept = this.#unsynced.filter(() => random.chance(rate))
    return new DirectoryState(withChanges(this.#durable, kept))
  }
}

/** A file of the page store: its synced batches. A number removes the page with that id. */
export class PageFile {
  readonly changes: readonly (StoredPage | number)[]

  constructor(changes: readonly (StoredPage | number)[] = []) {
    this.changes = changes
  }
}

type Node = FileState | DirectoryState | PageFile

export function systemError(code: string, subject: string): Error {
  return Object.assign(new Error(`${code}: ${subject}`), { code })
}

const ROOT = 0

function split(path: string): [parent: string, name: string] {
  const at = path.lastIndexOf('/')
  return [path.slice(0, at), path.slice(at + 1)]
}

/** Paths are absolute and normal. */
export class FileSystem {
  readonly #nodes: Node[]

  constructor(nodes: Node[] = [new DirectoryState()]) {
    this.#nodes = nodes
  }

  copy(): FileSystem {
    return new FileSystem([...this.#nodes])
  }

  afterEviction(): FileSystem {
    return new FileSystem(
      this.#nodes.map((node) => (node instanceof FileState ? node.afterEviction() : node)),
    )
  }

  /** What no name leads to any more is dropped. */
  afterPowerCut(random: Random): FileSystem {
    const nodes: Node[] = []
    const keep = (node: Node): number => {
      const inode = nodes.push(node) - 1
      if (node instanceof FileState) nodes[inode] = node.afterPowerCut(random)
      if (node instanceof DirectoryState) {
        const entries = new Map<string, number>()
        for (const [name, child] of node.afterPowerCut(random).entries)
          entries.set(name, keep(this.#nodes[child]))
        nodes[inode] = new DirectoryState(entries)
      }
      return inode
    }
    keep(this.#nodes[ROOT])
    return new FileSystem(nodes)
  }

  find(path: string): number | undefined {
    let inode: number | undefined = ROOT
    for (const name of path.split('/')) {
      if (name !== '') inode = this.#directory(inode).entries.get(name)
      if (inode === undefined) return undefined
    }
    return inode
  }

  inodeOf(path: string): number {
    const inode = this.find(path)
    if (inode === undefined) throw systemError('ENOENT', path)
    return inode
  }

  get<Kind extends Node>(inode: number): Kind {
    return this.#nodes[inode] as Kind
  }

  set(inode: number, node: Node): void {
    this.#nodes[inode] = node
  }

  list(path: string): string[] | undefined {
    const inode = this.find(path)
    return inode === undefined ? undefined : [...this.#directory(inode).entries.keys()]
  }

  read(path: string): Buffer {
    return Buffer.from(this.get<FileState>(this.inodeOf(path)).cached)
  }

  create(path: string, node: Node): number {
    const [parent, name] = split(path)
    const inode = this.#nodes.push(node) - 1
    this.#change(parent, { link: [name, inode] })
    return inode
  }

  /** Gives the topmost directory that it made. */
  makeDirectory(path: string): string | undefined {
    if (this.find(path) !== undefined) return undefined
    const above = this.makeDirectory(split(path)[0])
    this.create(path, new DirectoryState())
    return above ?? path
  }

  rename(from: string, to: string): void {
    const [parent, name] = split(from)
    const [newParent, newName] = split(to)
    if (parent !== newParent) throw systemError('EXDEV', 'the simulation renames within a directory only')
    this.#change(parent, { unlink: name, link: [newName, this.inodeOf(from)] })
  }

  remove(path: string): void {
    const inode = this.find(path)
    if (inode === undefined) return
    const node = this.#nodes[inode]
    if (node instanceof DirectoryState) for (const name of node.entries.keys()) this.remove(`${path}/${name}`)
    const [parent, name] = split(path)
    this.#change(parent, { unlink: name })
  }

  syncDirectory(path: string): void {
    const inode = this.inodeOf(path)
    this.#nodes[inode] = new DirectoryState(this.#directory(inode).entries)
  }

  #change(directory: string, change: EntryChange): void {
    const inode = this.inodeOf(directory)
    this.#nodes[inode] = this.#directory(inode).after(change)
  }

  #directory(inode: number): DirectoryState {
    const node = this.#nodes[inode]
    if (node instanceof DirectoryState) return node
    throw systemError('ENOTDIR', 'not a directory')
  }
}
