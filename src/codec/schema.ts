/** Checks values with a Standard Schema (https://standardschema.dev) before they are encoded. */
import { MvccError, messageOf, type SchemaIssue } from '../errors.js'
import type { ValueCodec } from './codec.js'
import { describe, invalidValue } from './failures.js'
import { formatStep } from './refusal.js'
import { runUserCode } from './user-code.js'

const SHOWN_ISSUES = 5
const SHOWN_CHARACTERS = 200

/** Encodes the schema's output in place of the value. Reads are not checked. */
export function checkedValues(validate: (value: unknown) => unknown, values: ValueCodec): ValueCodec {
  return {
    encode: (value) => values.encode(outputOf(runUserCode('The schema', validate, value))),
    decode: values.decode,
  }
}

function outputOf(result: unknown): unknown {
  if (typeof result === 'object' && result !== null) {
    // Some libraries give a `value` beside their issues.
    const { issues } = result as { issues?: unknown }
    if (Array.isArray(issues)) throw refusal(Array.from(issues, issueOf))
    if (!issues && 'value' in result) return result.value
  }
  throw invalidValue(`The schema must return { value } or { issues }, not ${describe(result)}.`)
}

/** The path ends at a step that is no property, such as a member of a Set. */
function issueOf(issue: { message?: unknown; path?: unknown } | undefined): SchemaIssue {
  const path: PropertyKey[] = []
  for (const step of Array.isArray(issue?.path) ? issue.path : []) {
    const key: unknown = typeof step === 'object' ? step?.key : step
    if (typeof key !== 'string' && typeof key !== 'number' && typeof key !== 'symbol') break
    path.push(key)
  }
  return { path, message: messageOf(issue?.message) }
}

function refusal(issues: SchemaIssue[]): MvccError {
  const shown = issues.slice(0, SHOWN_ISSUES).map(({ path, message }) => {
    const steps = path.map((key) => formatStep(typeof key === 'symbol' ? key.toString() : key))
    return ` value${shortened(steps.join(''))}: ${shortened(message)}`
  })
  if (issues.length > SHOWN_ISSUES) shown.push(` and ${issues.length - SHOWN_ISSUES} more`)
  return new MvccError('MVCC_INVALID_VALUE', `The schema refuses the value.${shown.join(';')}`, { issues })
}

/** A schema's message may quote the value, which must not flood or steer a terminal. */
function shortened(text: string): string {
  const start = text.slice(0, SHOWN_CHARACTERS).replace(/[\p{Cc}\p{Cs}]/gu, ' ')
  return text.length > SHOWN_CHARACTERS ? `${start}...` : start
}
