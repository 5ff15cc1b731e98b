/**
 * Makes short ASCII strings without a call into C++, which costs as much as 40 characters do here.
 * That takes one `String.fromCharCode` with an argument for each, so every length has a function of its own.
 */
import { compile } from './compile.js'

const MAX_LENGTH = 40
/** A process that reads little compiles nothing. */
const USES_BEFORE_COMPILING = 500

type AsciiReader = (source: Buffer, at: number) => string | undefined

const uses = new Array<number>(MAX_LENGTH + 1).fill(0)

/** By length. Each gives `undefined` to decline: the bytes are not ASCII, or it is not compiled. */
export const asciiReaders: AsciiReader[] = uses.map((_, length) => () => countUse(length))

export function readAscii(source: Buffer, at: number, length: number): string | undefined {
  return length <= MAX_LENGTH ? asciiReaders[length](source, at) : undefined
}

function countUse(length: number): undefined {
  if (++uses[length] !== USES_BEFORE_COMPILING) return
  const codes = Array.from({ length }, (_, i) => `c${i}`)
  const code = `(source, at) => {
    ${codes.map((name, i) => `const ${name} = source[at + ${i}]`).join('\n')}
    return (${[0, ...codes].join(' | ')}) < 0x80 ? fromCharCode(${codes.join(', ')}) : undefined
  }`
  asciiReaders[length] =
    compile<AsciiReader>(code, { fromCharCode: String.fromCharCode }) ?? (() => undefined)
}
