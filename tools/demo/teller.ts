/** The process that gets killed. It prints each transfer's id once the store has acknowledged it. */
import { setImmediate } from 'node:timers/promises'
import { open } from '../../src/index.js'
import { ACCOUNTS, type Account, accountName, OPENING_BALANCE, transfersOf } from './bank.js'

const CLIENTS = 32

// Small, so that the kill may well land in a checkpoint.
const bank = await open<string, Account>(process.argv[2], {
  isolation: 'serializable',
  checkpointBytes: 512 * 1024,
})
const transfers = transfersOf(bank)
const below = (bound: number): number => Math.floor(Math.random() * bound)

async function transfer(id: string): Promise<void> {
  const source = below(ACCOUNTS)
  const [from, to] = [accountName(source), accountName((source + 1 + below(ACCOUNTS - 1)) % ACCOUNTS)]
  await bank.transaction(async (tx) => {
    const [payer, payee] = [tx.get(from) as Account, tx.get(to) as Account]
    // Other transfers run here, and some of them touch the same accounts.
    await setImmediate()
    const amount = Math.min(payer.balance, 1 + below(100))
    tx.put(from, { balance: payer.balance - amount })
    tx.put(to, { balance: payee.balance + amount })
    tx.table(transfers).put(id, { from, to, amount })
  })
  console.log(id)
}

// If the demo itself is stopped, nobody is left to kill this process.
process.stdin.on('end', () => process.exit(1)).resume()

await bank.transaction((tx) => {
  for (let i = 0; i < ACCOUNTS; i++) tx.put(accountName(i), { balance: OPENING_BALANCE })
})
let started = 0
await Promise.all(
  Array.from({ length: CLIENTS }, async () => {
    for (;;) await transfer(String(++started).padStart(8, '0'))
  }),
)
