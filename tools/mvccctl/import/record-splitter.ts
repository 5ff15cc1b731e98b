/**
 * Finds the objects in JSON Lines, in indented objects one after another, or in one array, as the text arrives.
 * It only finds where each ends. Syntax within one is left to `JSON.parse`.
 */
import { quote } from '../../../src/codec/failures.js'
import { invalidArgument, MvccError } from '../../../src/errors.js'
import { MAX_NESTING, MAX_VALUE_BYTES, MiB } from '../../../src/limits.js'

export interface RecordText {
  readonly text: string
  /** Where it starts. */
  readonly line: number
}

/** A `$map` takes three levels for one of the value's. */
const MAX_DEPTH = 4 * MAX_NESTING
/** A stored byte takes at most six characters in a string. */
const MAX_RECORD_CHARACTERS = 6 * MAX_VALUE_BYTES + MiB

const codesOf = (text: string): number[] => [...text].map((character) => character.charCodeAt(0))
const [LF, CR, SPACE, QUOTE, BACKSLASH, COMMA, COLON] = codesOf('\n\r "\\,:')
const [OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY] = codesOf('{}[]')
/** Also the mark of a file that was appended, the end-of-file mark of DOS, and the separator of JSON sequences. */
const BETWEEN_RECORDS = codesOf(' \t\r\n,\u00a0\ufeff\x1a\x1e')

export function badLine(line: number, problem: string): MvccError {
  return invalidArgument(`Line ${line}: ${problem}`)
}

/** Runs `read`, and names the line in its refusal. */
export function atLine<Result>(line: number, read: () => Result): Result {
  try {
    return read()
  } catch (error) {
    throw error instanceof MvccError ? badLine(line, error.message) : error
  }
}

export class RecordSplitter {
  line = 1
  #isInArray = false
  #depth = 0
  #isInString = false
  #isEscaped = false
  #previous = 0
  /** The last character of the record that is outside a string and is not white space. */
  #lastToken = 0
  #startLine = 0
  /** The part of the current record that came in earlier pieces. */
  #held = '';

  *split(piece: string): Generator<RecordText> {
    for (let at = this.#skipGap(piece, 0); at < piece.length; at = this.#skipGap(piece, at)) {
      const start = at
      at = this.#skipRecord(piece, start)
      const text = this.#held + piece.slice(start, at)
      if (text.length > MAX_RECORD_CHARACTERS)
        throw badLine(this.#startLine, 'The object is too long. A value may take 64 MiB.')
      this.#held = this.#depth > 0 ? text : ''
      if (this.#depth === 0) yield { text, line: this.#startLine }
    }
  }

  finish(): void {
    if (this.#depth > 0) throw badLine(this.#startLine, 'The input ends before this object does.')
    if (this.#isInArray) throw badLine(this.line, 'The input ends before its array does.')
  }

  /** Where the next record starts or goes on. */
  #skipGap(piece: string, from: number): number {
    if (this.#depth > 0) return from
    for (let at = from; at < piece.length; at++) {
      const code = piece.charCodeAt(at)
      if (code === OPEN_OBJECT) {
        this.#startLine = this.line
        return at
      }
      this.#countLine(code)
      if (code === (this.#isInArray ? CLOSE_ARRAY : OPEN_ARRAY)) this.#isInArray = !this.#isInArray
      else if (!BETWEEN_RECORDS.includes(code)) {
        const found = quote(piece.slice(at).split(/[\r\n]/, 1)[0])
        throw badLine(this.line, `Expected an object like {"key":…,"value":…}, but found ${found}.`)
      }
    }
    return piece.length
  }

  /** Where the record ends, or the piece does. */
  #skipRecord(piece: string, from: number): number {
    for (let at = from; at < piece.length; at++) {
      const code = piece.charCodeAt(at)
      this.#countLine(code)
      if (this.#isInString) {
        if (code === LF || code === CR) throw badLine(this.line - 1, 'A string is not closed on its line.')
        this.#isInString = this.#isEscaped || code !== QUOTE
        this.#isEscaped = !this.#isEscaped && code === BACKSLASH
        continue
      }
      if (code === QUOTE) this.#isInString = true
      else if (code === OPEN_OBJECT || code === OPEN_ARRAY) this.#descend()
      else if ((code === CLOSE_OBJECT || code === CLOSE_ARRAY) && --this.#depth === 0) return at + 1
      if (code > SPACE) this.#lastToken = code
    }
    return piece.length
  }

  /** Without this check, one missing brace would take the rest of the file into its record. */
  #descend(): void {
    const last = this.#lastToken
    if (this.#depth > 0 && last !== COLON && last !== COMMA && last !== OPEN_ARRAY)
      throw badLine(this.#startLine, 'It is not valid JSON (a closing brace, a comma or a colon is missing).')
    if (++this.#depth > MAX_DEPTH)
      throw badLine(this.#startLine, `The value is nested more than ${MAX_NESTING} deep.`)
  }

  #countLine(code: number): void {
    if (code === CR || (code === LF && this.#previous !== CR)) this.line++
    this.#previous = code
  }
}
