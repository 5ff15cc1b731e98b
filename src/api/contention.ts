import type { Bytes } from '../bytes.js'
import type { AnswerGate } from '../mvcc/transactions/answer-gate.js'
import type { Transaction } from '../mvcc/transactions/transaction.js'
import { Holds } from './holds.js'
import { PlainWrites } from './plain-writes.js'
import { Turns } from './turns.js'

/** What the `transaction()` calls of one store share. A store that makes none has none. */
export class Contention implements AnswerGate {
  readonly turns = new Turns()
  readonly holds = new Holds()
  #plainWrites: PlainWrites | undefined

  isPlainWrite(ts: number): boolean {
    return this.#plainWrites?.has(ts) ?? false
  }

  answerBlind(key: Bytes, ts: number, outcome: Promise<number>): Promise<number> {
    this.#plainWrites ??= new PlainWrites()
    this.#plainWrites.add(ts)
    return this.holds.isIdle ? outcome : this.holds.answer(new Set([key]), undefined, outcome)
  }

  answer(transaction: Transaction, outcome: Promise<number>): Promise<number> {
    return this.holds.isIdle ? outcome : this.holds.answer(transaction.writes, transaction, outcome)
  }

  close(): void {
    this.holds.releaseAll()
  }
}
