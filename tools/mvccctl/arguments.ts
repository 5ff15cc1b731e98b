import { type Command, InvalidArgumentError } from 'commander'

/** A parser for an option that takes a whole number. */
export function wholeNumber(least = 0, most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : Number.NaN
    if (value >= least && value <= most) return value
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`)
  }
}

export function addExamples(command: Command, ...examples: string[]): void {
  const heading = examples.length === 1 ? 'Example' : 'Examples'
  command.addHelpText('after', `\n${heading}:\n${examples.map((line) => `  ${line}`).join('\n')}`)
}
