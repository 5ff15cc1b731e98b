/** Kills a process in the middle of its transfers, reopens its store, and audits it. */
import { spawn } from 'node:child_process'
import { existsSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { program } from 'commander'
import { open } from '../../src/index.js'
import { listEntriesSync } from '../../src/storage/system-entries.js'
import { ACCOUNTS, type Account, accountName, OPENING_BALANCE, transfersOf } from './bank.js'

/** The ids of the transfers that the teller said were committed before it died. */
async function runAndKillTeller(directory: string): Promise<string[]> {
  const script = fileURLToPath(new URL('teller.js', import.meta.url))
  const teller = spawn(process.execPath, [script, directory], { stdio: ['pipe', 'pipe', 'inherit'] })
  const exited = new Promise((resolve) => teller.on('exit', (_, signal) => resolve(signal)))
  const killAfter = 5000 + Math.floor(Math.random() * 5000)
  console.log(`Process ${teller.pid} is moving money between ${ACCOUNTS} accounts in ${directory}`)
  const acknowledged: string[] = []
  for await (const id of createInterface({ input: teller.stdout })) {
    if (acknowledged.push(id) === killAfter) teller.kill('SIGKILL')
  }
  if ((await exited) !== 'SIGKILL') program.error('The teller stopped before it could be killed.')
  console.log(`Killed it with SIGKILL after ${acknowledged.length} acknowledged transfers`)
  return acknowledged
}

async function audit(directory: string, acknowledged: string[]): Promise<boolean> {
  const bank = await open<string, Account>(directory, { createIfMissing: false })
  const transfers = transfersOf(bank)
  console.log(
    `Reopened the store, which replayed ${bank.stats().recovery.replayedCommits} commits from its log\n`,
  )

  const expected = new Map(Array.from({ length: ACCOUNTS }, (_, i) => [accountName(i), OPENING_BALANCE]))
  for (const { value } of transfers.scan()) {
    expected.set(value.from, (expected.get(value.from) ?? 0) - value.amount)
    expected.set(value.to, (expected.get(value.to) ?? 0) + value.amount)
  }
  const accounts = [...bank.scan()]
  const total = accounts.reduce((sum, { value }) => sum + value.balance, 0)
  const explained = accounts.filter(({ key, value }) => value.balance === expected.get(key))
  const checks: [string, number, number][] = [
    [
      'acknowledged transfers found',
      acknowledged.filter((id) => transfers.has(id)).length,
      acknowledged.length,
    ],
    ['money in all accounts', total, ACCOUNTS * OPENING_BALANCE],
    ['balances that match the transfers', explained.length, ACCOUNTS],
  ]
  await bank.close()
  for (const [name, found, wanted] of checks) {
    console.log(`${found === wanted ? 'ok    ' : 'FAILED'} ${name}: ${found} of ${wanted}`)
  }
  return checks.every(([, found, wanted]) => found === wanted)
}

program
  .name('npm run demo --')
  .argument('[directory]', 'a new directory to keep the store in (default: a temporary one)')
  .option('--no-reopen', 'leave the store as the kill left it, to look at with mvccctl')
  .action(async (given: string | undefined, { reopen }: { reopen: boolean }) => {
    if (given === undefined && !reopen) program.error('--no-reopen needs a directory.')
    if (given !== undefined && existsSync(given) && listEntriesSync(given).length > 0) {
      program.error(`${given} is not empty. Give the demo a new directory.`)
    }
    const directory = given ?? mkdtempSync(join(tmpdir(), 'mvccdb-demo-'))
    if (given === undefined) process.on('exit', () => rmSync(directory, { recursive: true, force: true }))
    const acknowledged = await runAndKillTeller(directory)
    if (reopen && !(await audit(directory, acknowledged))) process.exitCode = 1
  })
await program.parseAsync()
