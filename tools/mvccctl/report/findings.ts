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

function placeOf({ file, offset, page }: Problem): string {
  return (
    file + (offset === undefined ? '' : ` at offset ${offset}`) + (page === undefined ? '' : `, page ${page}`)
  )
}
