import type { Database, Table } from '../../src/index.js'

export const ACCOUNTS = 100
export const OPENING_BALANCE = 1000

export interface Account {
  balance: number
}

export interface Transfer {
  from: string
  to: string
  amount: number
}

export type Bank = Database<string, Account>

export function accountName(index: number): string {
  return `account:${String(index).padStart(3, '0')}`
}

export function transfersOf(bank: Bank): Table<string, Transfer> {
  return bank.table<string, Transfer>('transfers')
}
