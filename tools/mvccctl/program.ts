/**
 * mvccctl looks inside stores and dumps, and moves data in and out. Each command is one file in commands/.
 * The exit status is 0 for fine, 1 for not found, different or damaged, and 2 for wrong usage or failure.
 */
import { createRequire } from 'node:module'
import { Command } from 'commander'
import { reportFailure } from './terminal/failure.js'
import { printableLines } from './terminal/printable.js'

const COMMANDS = [
  'inspect',
  'get',
  'scan',
  'history',
  'log',
  'diff',
  'verify',
  'salvage',
  'dump',
  'load',
  'export',
  'import',
  'gc',
  'workload',
]

const { version } = createRequire(import.meta.url)('mvccdb/package.json') as { version: string }

/** Runs one command line, and sets `process.exitCode`. */
export async function run(args: readonly string[]): Promise<void> {
  const program = new Command('mvccctl')
    .description('Look inside an mvccdb store or a DSEMVCC1 dump, and move data in and out.')
    .version(version)
    .exitOverride()
    .configureOutput({ outputError: (text, write) => write(printableLines(text)) })
    .showHelpAfterError('Add --help for the usage and an example.')
    .addHelpText('after', '\nExample:\n  mvccctl inspect ./data')

  try {
    // Only the command that runs is loaded, which keeps start-up short.
    for (const name of COMMANDS.includes(args[0]) ? [args[0]] : COMMANDS) {
      const { define } = (await import(`./commands/${name}.js`)) as { define(command: Command): void }
      define(program.command(name))
    }
    await program.parseAsync(args, { from: 'user' })
  } catch (error) {
    reportFailure(error)
  }
}
