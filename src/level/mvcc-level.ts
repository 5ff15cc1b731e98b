/**
 * An abstract-level database on the store. abstract-level checks arguments, applies encodings, prefixes
 * sublevels and runs hooks, and then calls the underscored methods here with bytes.
 *
 *   put, del, batch        one blind commit
 *   iterator, snapshot     a read-only transaction
 */
import { AbstractLevel, type AbstractSnapshot } from 'abstract-level'
import type { Level } from 'level'
import { Pacer } from '../storage/pacer.js'
import { notClosed, notOpen, rethrowForLevel } from './errors.js'
import { EntryIterator, type IteratorSource } from './iterator.js'
import { type OpenLocation, openLocation, ownOptions } from './open-location.js'
import { bytesOf, copyOf, rangeOf } from './range.js'
import { freeze, Snapshot } from './snapshot.js'
import type {
  ByteDatabase,
  ByteReader,
  DatabaseOptions,
  Encoded,
  OpenOptions,
  Operation,
  RangeOptions,
  ReadOptions,
  ScanOptions,
  WriteOptions,
} from './types.js'

const MANIFEST = {
  encodings: { buffer: true },
  permanence: true,
  createIfMissing: true,
  errorIfExists: true,
  implicitSnapshots: true,
  explicitSnapshots: true,
  getSync: true,
  has: true,
  signals: { iterators: true },
  additionalMethods: { approximateSize: true, compactRange: true },
}

/** Reads need no I/O, so a loop that awaits them would otherwise never let a timer or a write finish. */
const READ_SLICE_MS = 2

/** Typed as `Level`, so that code which passes its options, such as `sync` or `fillCache`, still compiles. */
const LevelBase = AbstractLevel as unknown as new <K, V>(manifest: object, options?: object) => Level<K, V>

export class MvccLevel<KDefault = string, VDefault = string> extends LevelBase<KDefault, VDefault> {
  readonly #location: string
  readonly #pacer = new Pacer(READ_SLICE_MS)
  /** Work of several steps, which `close` lets finish. */
  readonly #running = new Set<Promise<unknown>>()
  #opened: OpenLocation | undefined
  #failClose: (() => never) | undefined

  constructor(location: string, options?: DatabaseOptions<KDefault, VDefault>) {
    if (typeof location !== 'string' || location === '') {
      throw new TypeError('The location must be the path of a directory, as a string that is not empty.')
    }
    super(MANIFEST, ownOptions(options))
    this.#location = location
  }

  override get location(): string {
    return this.#location
  }

  /** The store beneath, with keys and values as Level encoded them. Each `open` makes a new handle. */
  get store(): ByteDatabase {
    return this.#current.database
  }

  /** Not `async`: with one more tick, a call that is queued behind this one would change `status` first. */
  override open(options?: OpenOptions): Promise<void> {
    try {
      const own = ownOptions(options)
      if (own.passive || !this.#opened?.isClosed()) return super.open(own)
      // abstract-level holds the database to be open, and would do nothing. `store.close()` has had its answer.
      const reopen = (): Promise<void> => super.open(own)
      return this.close().then(reopen, reopen)
    } catch (error) {
      return Promise.reject(error)
    }
  }

  /** The bytes of the keys and values from `start` up to but not including `end`. */
  async approximateSize<K = KDefault>(start: K, end: K, options?: { keyEncoding?: string }): Promise<number> {
    // abstract-level's declarations know only its built-in names, and no absent one.
    const encoding = this.keyEncoding(options?.keyEncoding as never) as { encode(key: unknown): Encoded }
    const [low, high] = [start, end].map((key) => copyOf(encoding.encode(key)))
    await this.open({ passive: true })
    return this.#read({}, () => this.#current.sizeOf(low, high))
  }

  /** Frees the space of overwritten and deleted values in the whole store, whatever the range. */
  async compactRange<K = KDefault>(_start: K, _end: K, _options?: { keyEncoding?: string }): Promise<void> {
    await this.open({ passive: true })
    await this.#finishBeforeClose(this.store.gc())
  }

  protected async _open(options: OpenOptions): Promise<void> {
    // The close that follows a failed `postopen` hook emits no event.
    if (this.#failClose !== undefined) this.off('closed', this.#failClose)
    this.#opened = await openLocation(this.#location, options).catch(rethrowForLevel)
  }

  protected async _close(): Promise<void> {
    await Promise.allSettled(this.#running)
    const database = this.#opened?.database
    this.#opened = undefined
    await database
      ?.close()
      .catch(rethrowForLevel)
      .catch((error: unknown) => this.#failOnceClosed(error))
  }

  protected _getSync(key: Encoded, options: ReadOptions): Uint8Array | undefined {
    return this.#read(options, (reader) => reader.get(bytesOf(key)))
  }

  protected _get(key: Encoded, options: ReadOptions): Promise<Uint8Array | undefined> {
    return this.#paced(this._getSync(key, options))
  }

  protected _getMany(keys: Encoded[], options: ReadOptions): Promise<(Uint8Array | undefined)[]> {
    return this.#paced(this.#read(options, (reader) => keys.map((key) => reader.get(bytesOf(key)))))
  }

  protected _has(key: Encoded, options: ReadOptions): Promise<boolean> {
    return this.#paced(this.#read(options, (reader) => reader.has(bytesOf(key))))
  }

  protected _hasMany(keys: Encoded[], options: ReadOptions): Promise<boolean[]> {
    return this.#paced(this.#read(options, (reader) => keys.map((key) => reader.has(bytesOf(key)))))
  }

  protected _put(key: Encoded, value: Encoded, options: WriteOptions): Promise<void> {
    return this._batch([{ type: 'put', key, value }], options)
  }

  protected _del(key: Encoded, options: WriteOptions): Promise<void> {
    return this._batch([{ type: 'del', key }], options)
  }

  protected _batch(operations: Operation[], { sync }: WriteOptions): Promise<void> {
    const written = this.#current.writer.write(operations, sync)
    return sync ? this.#finishBeforeClose(written) : written
  }

  protected _clear(options: RangeOptions): Promise<void> {
    return this.#finishBeforeClose(this.#current.writer.clear(rangeOf(options), this.#snapshotIn(options)))
  }

  protected _iterator(options: ScanOptions): object {
    return new EntryIterator(this, this.#pacer, () => this.#sourceFor(options), options)
  }

  protected _snapshot(options: object): AbstractSnapshot {
    return new Snapshot(this, freeze(this.store), options)
  }

  get #current(): OpenLocation {
    if (this.#opened === undefined) throw notOpen()
    return this.#opened
  }

  /**
   * A store whose close fails is closed all the same. If `_close` threw, abstract-level would go back to `'open'`,
   * where nothing works and `open` does nothing. What a listener throws rejects `close` too, but past that point.
   */
  #failOnceClosed(error: unknown): void {
    this.#failClose = (): never => {
      throw notClosed(error)
    }
    this.once('closed', this.#failClose)
  }

  #snapshotIn({ snapshot }: ReadOptions): ByteReader | undefined {
    return snapshot === undefined || snapshot === null ? undefined : Snapshot.readerOf(snapshot, this)
  }

  #sourceFor(options: ReadOptions): IteratorSource {
    const snapshot = this.#snapshotIn(options)
    if (snapshot !== undefined) return { reader: snapshot, release() {} }
    const reader = freeze(this.store)
    return { reader, release: () => reader.abort() }
  }

  #read<Result>(options: ReadOptions, read: (reader: ByteReader) => Result): Result {
    try {
      return read(this.#snapshotIn(options) ?? this.store)
    } catch (error) {
      rethrowForLevel(error)
    }
  }

  async #paced<Result>(result: Result): Promise<Result> {
    if (this.#pacer.isDue) await this.#pacer.pause()
    return result
  }

  #finishBeforeClose(work: Promise<void>): Promise<void> {
    this.#running.add(work)
    return work.finally(() => this.#running.delete(work)).catch(rethrowForLevel)
  }
}
