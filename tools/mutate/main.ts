/** Shows that the tests can fail: breaks a copy of the source in one place at a time, and runs them. */
import { readdirSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import type { MutantList } from './mutant.js'
import { ProjectCopy } from './project-copy.js'
import { runMutants } from './runner.js'

const LIST_SUFFIX = '-mutants.js'
const ROOT = fileURLToPath(new URL('../../..', import.meta.url))

function listNames(): string[] {
  return readdirSync(new URL('.', import.meta.url))
    .filter((file) => file.endsWith(LIST_SUFFIX))
    .map((file) => file.slice(0, -LIST_SUFFIX.length))
}

async function main([name, text = '', ...extra]: string[]): Promise<number> {
  const names = listNames()
  if (!names.includes(name) || extra.length > 0) {
    console.error(`Usage: npm run mutate -- <${names.join('|')}> [part of a mutant's name]`)
    return 2
  }
  const { list } = (await import(`./${name}${LIST_SUFFIX}`)) as { list: MutantList }
  const mutants = list.mutants.filter((mutant) => mutant.name.includes(text))
  if (mutants.length === 0) {
    console.error(`No mutant of ${name} has ${JSON.stringify(text)} in its name.`)
    return 2
  }

  const interrupted = new AbortController()
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interrupted.abort())
  const copy = new ProjectCopy(ROOT, interrupted.signal)
  try {
    return (await runMutants(copy, { ...list, mutants }, console.log)) ? 0 : 1
  } catch (error) {
    console.error(error instanceof Error ? error.message : error)
    return 1
  } finally {
    copy.remove()
  }
}

process.exitCode = await main(process.argv.slice(2))
