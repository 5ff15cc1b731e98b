/** Stored text is shown, never obeyed. */

/** Controls, lone surrogates, line separators, and the marks that reorder or hide text. */
const UNSAFE = /[\p{Cc}\p{Cs}\p{Bidi_Control}\u2028\u2029\u200b\ufeff]/gu

/** One line of text. The escapes are JSON's, so JSON stays valid and means the same. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

export function printableLines(text: string): string {
  return text.split('\n').map(printable).join('\n')
}

export function quoted(text: string): string {
  return printable(JSON.stringify(text))
}
