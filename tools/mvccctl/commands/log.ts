import type { Command } from 'commander'
import { contains } from '../../../src/mvcc/key-range.js'
import type { SettingChange } from '../../../src/mvcc/settings.js'
import type { Manifest } from '../../../src/storage/manifest.js'
import { addExamples, addReadOptions, type ReadFlags, wholeNumber } from '../arguments.js'
import { Keyspaces } from '../data/keyspaces.js'
import { keyLiteral } from '../data/literal.js'
import { outcomeOf, rowText } from '../data/row-format.js'
import { jsonLine } from '../data/tagged-json.js'
import { type LogEvent, logEvents, readRoot } from '../source/log-events.js'
import { assertStorePath } from '../source/open-source.js'
import { whileUnowned } from '../source/open-store.js'
import { selectedRange } from '../source/selection.js'
import { dim, red, yellow } from '../terminal/colour.js'
import { answerNo, isDamage } from '../terminal/failure.js'
import { counted, instant } from '../terminal/figures.js'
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
    const { last } = flags
    const held: LogEvent[] = []
    let commits = 0
    function* shown(events: Iterable<LogEvent>): Generator<LogEvent> {
      for (const event of events) {
        if (event.type === 'setting' && 'keyspace' in event.change) keyspaces.learn(event.change)
        if (event.type === 'commit') commits++
        if (event.type === 'setting' && (last !== undefined || flags.table !== undefined)) continue
        if (event.type === 'commit' && !event.commit.keys.some((key) => contains(range, key))) continue
        if (last === undefined) yield event
        else if (held.push(event) > 2 * last + 1) held.splice(0, last)
      }
    }
    function* linesOf(events: Iterable<LogEvent>): Generator<string> {
      for (const event of events) yield* flags.json ? [jsonOf(event, keyspaces)] : textOf(event, keyspaces)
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

function jsonOf(event: LogEvent, keyspaces: Keyspaces): string {
  const { type, file, offset } = event
  if (type === 'tornTail') return jsonLine(event)
  if (type === 'setting') return jsonLine({ type, file, offset, ...event.change })
  const { ts, time, keys, values } = event.commit
  const writes = keys.map((key, index) => {
    const keyspace = keyspaces.of(key)
    const { table } = keyspace
    return { ...(table && { table }), key: keyspace.decodeKey(key), ...outcomeOf(keyspace, values[index]) }
  })
  return jsonLine({ type, file, offset, commitTs: ts, time: instant(time), writes })
}

function* textOf(event: LogEvent, keyspaces: Keyspaces): Generator<string> {
  const place = `${event.file} at offset ${event.offset}`
  if (event.type === 'tornTail') {
    const bytes = counted(event.bytes, 'byte')
    yield `${red('torn tail')}  ${place}: ${bytes} of an unfinished write, which the next open cuts off`
  } else if (event.type === 'setting') yield dim(`${settingText(event.change)}  ${place}`)
  else {
    const { ts, time, keys, values } = event.commit
    yield `${yellow(`commit ${ts}`)}  ${instant(time)}  ${dim(place)}`
    for (const [index, key] of keys.entries()) yield `  ${rowText(keyspaces.of(key), key, values[index])}`
  }
}

function settingText(change: SettingChange): string {
  if ('retain' in change) return `retain ${change.retain}`
  const { keyspace, keyEncoding, valueEncoding } = change
  const subject = keyspace === '' ? 'the root' : `table ${keyLiteral(keyspace)}`
  return `${subject} has ${keyEncoding} keys and ${valueEncoding} values`
}
