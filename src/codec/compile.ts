let mayCompile = true

/**
 * The value of the expression `code`, in which the properties of `scope` are variables.
 * Gives `undefined` in a process that runs with --disallow-code-generation-from-strings.
 */
export function compile<Result>(code: string, scope: Record<string, unknown> = {}): Result | undefined {
  if (!mayCompile) return undefined
  try {
    // As constants, not parameters, so that V8 may build them into the machine code.
    const body = `'use strict'; const { ${Object.keys(scope).join(', ')} } = scope; return ${code}`
    return new Function('scope', body)(scope)
  } catch (error) {
    if (!(error instanceof EvalError)) throw error
    mayCompile = false
    return undefined
  }
}
