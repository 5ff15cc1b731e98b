import type { Command } from 'commander'
import { contains } from '../../../src/mvcc/key-range.js'
import type { Manifest } from '../../../src/storage/manifest.js'
import { addExamples, addReadOptions, type ReadFlags, wholeNumber } from '../arguments.js'
import { Keyspaces } from '../data/keyspaces.js'
import { type DecodedEvent, jsonOf, LogDecoder, textOf } from '../report/log-lines.js'
import { type LogEvent, type LoggedCommit, logEvents, readRoot } from '../source/log-events.js'
import { assertStorePath } from '../source/open-source.js'
import { whileUnowned } from '../source/open-store.js'
import { selectedRange } from '../source/selection.js'
import { answerNo, isDamage } from '../terminal/failure.js'
import { counted } from '../terminal/figures.js'
import { print } from '../terminal/output.js'

interface Flags extends ReadFlags {
  last?: number
}

export function define(command: Command): void {
  command
    .description('print the commits that no checkpoint holds yet, and where a torn tail starts')
    .argument('<DIR>', "the store's directory")
    .option('--last <N>', 'only the newest commits', wholeNumber(1))
  addReadOptions(command).option('--json', 'print JSON Lines').action(run)
  addExamples(command, 'mvccctl log ./data --last 5')
}

function run(path: string, flags: Flags): Promise<void> {
  assertStorePath(path, 'log')
  return whileUnowned(path, async (directory, manifest) => {
    const keyspaces = await keyspacesOf(directory, manifest, flags)
    const range = selectedRange(keyspaces, flags)
    const { last, table } = flags
    const isSelected = ({ keys, changes }: LoggedCommit): boolean =>
      table === undefined ||
      keys.some((key) => contains(range, key)) ||
      changes.some((each) => each.table === table)
    const decoder = new LogDecoder(keyspaces)
    const held: DecodedEvent[] = []
    let commits = 0
    function* shown(events: Iterable<LogEvent>): Generator<DecodedEvent> {
      for (const logged of events) {
        const event = decoder.decode(logged)
        if (event.type === 'commit') commits++
        if (event.type === 'setting' && (last !== undefined || table !== undefined)) continue
        if (event.type === 'commit' && !isSelected(event.commit)) continue
        if (last === undefined) yield event
        else if (held.push(event) > 2 * last + 1) held.splice(0, last)
      }
    }
    function* linesOf(events: Iterable<DecodedEvent>): Generator<string> {
      for (const event of events) yield* flags.json ? [jsonOf(event)] : textOf(event)
    }
    try {
      for await (const events of logEvents(directory, manifest)) await print(linesOf(shown(events)))
    } finally {
      const count = (last ?? 0) + (held.at(-1)?.type === 'tornTail' ? 1 : 0)
      await print(linesOf(held.slice(-count)))
    }
    if (flags.json) return
    await print([
      commits === 0
        ? 'The log holds no commits. All that the store has is in its checkpoint.'
        : `The log holds ${counted(commits, 'commit')}, which the next open replays.`,
    ])
  })
}

/** The log is worth reading even if the checkpoint, which knows the older encodings, is not readable. */
async function keyspacesOf(directory: string, manifest: Manifest, flags: Flags): Promise<Keyspaces> {
  try {
    return new Keyspaces((await readRoot(directory, manifest)).encodings, flags)
  } catch (error) {
    if (!isDamage(error)) throw error
    answerNo(`The checkpoint is unreadable, so values may be shown as bytes. ${error.message}`)
    return new Keyspaces([], flags)
  }
}
