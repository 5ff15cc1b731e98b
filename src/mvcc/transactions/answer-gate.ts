import type { Bytes } from '../../bytes.js'
import type { Transaction } from './transaction.js'

/** Sees commits once they are ordered, and gives the promise for their writers: `outcome`, or a later copy of it. */
export interface AnswerGate {
  answerBlind(key: Bytes, ts: number, outcome: Promise<number>): Promise<number>
  answer(transaction: Transaction, outcome: Promise<number>): Promise<number>
  /** Lets every answer through. */
  close(): void
}
