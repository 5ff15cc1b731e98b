import { MAX_NESTING } from '../../limits.js'
import { unreadableValue } from '../failures.js'
import { MAX_PARTS, TOO_DEEP, TOO_MANY_ENTRIES, TOO_MANY_OBJECTS } from '../plain-data.js'
import { readText } from '../text.js'
import { Mark } from './format.js'

export function decodeJson(source: Buffer, start: number, end: number): unknown {
  // Anything shorter cannot both pass a limit and parse.
  if (end - start > 2 * MAX_NESTING) checkLimits(source, start, end)
  const text = readText(source, start, end)
  if (text === undefined) throw unreadableValue('json', 'invalid UTF-8')
  try {
    return JSON.parse(text)
  } catch {
    // The parser's message quotes the stored text, unescaped.
    throw unreadableValue('json', 'a syntax error')
  }
}

/** `JSON.parse` has no limits of its own. Syntax is left to it. */
function checkLimits(source: Buffer, start: number, end: number): void {
  const outerEntries: number[] = []
  let entries = 0
  let objects = 0
  for (let at = start; at < end; at++) {
    const byte = source[at]
    if (byte === Mark.Quote) {
      for (at++; at < end && source[at] !== Mark.Quote; at++) if (source[at] === Mark.Backslash) at++
    } else if (byte === Mark.OpenArray || byte === Mark.OpenObject) {
      if (outerEntries.push(entries) > MAX_NESTING) throw unreadableValue('json', `it ${TOO_DEEP}`)
      if (++objects > MAX_PARTS) throw unreadableValue('json', `it ${TOO_MANY_OBJECTS}`)
      entries = 0
    } else if (byte === Mark.CloseArray || byte === Mark.CloseObject) {
      entries = outerEntries.pop() ?? 0
    } else if (byte === Mark.Colon && ++entries > MAX_PARTS) {
      throw unreadableValue('json', `it ${TOO_MANY_ENTRIES}`)
    }
  }
}
