import type { Problem } from '../../../src/index.js'
import { red, yellow } from '../terminal/colour.js'
import { printable } from '../terminal/printable.js'

/** What `verify` and `salvage` both report, a line for each. */
export function findingLines({ problems, notes }: { problems: Problem[]; notes: string[] }): string[] {
  return [
    ...problems.map((problem) => `${red('damage')}  ${printable(`${placeOf(problem)}: ${problem.message}`)}`),
    ...notes.map((note) => `${yellow('note')}    ${printable(note)}`),
  ]
}

function placeOf({ file, offset, page, message }: Problem): string {
  if (offset !== undefined) return `${file} at offset ${offset}`
  return page === undefined || message.startsWith(`page ${page}`) ? file : `${file}, page ${page}`
}
