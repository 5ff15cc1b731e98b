import { type MutantList, mutate } from './mutant.js'
import type { ProjectCopy, TestOutcome } from './project-copy.js'

type Project = Pick<ProjectCopy, 'read' | 'write' | 'build' | 'test'>

/** Whether a test caught every mutant. Throws if a pattern is stale, or the tests fail with no mutant. */
export async function runMutants(
  project: Project,
  { tests, needsBuild, mutants }: MutantList,
  print: (line: string) => void,
): Promise<boolean> {
  const run = async (filters: readonly string[]): Promise<TestOutcome> => {
    if (needsBuild) await project.build()
    return project.test(filters)
  }
  for (const mutant of mutants) mutate(project.read(mutant.file), mutant)

  const baseline = await run([...new Set(mutants.flatMap((mutant) => mutant.tests ?? tests))])
  if (baseline.kind !== 'passed') {
    const detail = baseline.kind === 'failed' ? baseline.test : baseline.output
    throw new Error(`The tests fail with no mutant, so a failure would prove nothing: ${detail}`)
  }
  print('The tests pass with no mutant.')

  let caught = 0
  for (const mutant of mutants) {
    const original = project.read(mutant.file)
    project.write(mutant.file, mutate(original, mutant))
    const outcome = await run(mutant.tests ?? tests)
    project.write(mutant.file, original)
    if (outcome.kind === 'failed') {
      caught++
      print(`caught    ${mutant.name}\n          by: ${outcome.test}`)
    } else if (outcome.kind === 'passed') print(`SURVIVED  ${mutant.name}`)
    else print(`BROKEN    ${mutant.name}\n${outcome.output}`)
  }
  print(`${caught} of ${mutants.length} mutants were caught.`)
  return caught === mutants.length
}
