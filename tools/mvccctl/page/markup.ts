/** HTML that is built only through a template which escapes what is put into it. */
import { printable } from '../terminal/printable.js'

type Part = string | number | Markup | false | undefined | readonly Part[]

export class Markup {
  readonly text: string

  /** `text` is trusted. */
  constructor(text: string) {
    this.text = text
  }
}

export function html(template: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(template.reduce((text, piece, index) => text + textOf(parts[index - 1]) + piece))
}

/** JSON for a script element. Without a `<`, nothing in it can end the element or open a comment. */
export function embeddedJson(value: unknown): Markup {
  return new Markup(JSON.stringify(value).replaceAll('<', '\\u003c'))
}

function textOf(part: Part): string {
  if (part instanceof Markup) return part.text
  if (part === false || part === undefined) return ''
  if (typeof part === 'object') return part.map(textOf).join('')
  return printable(String(part)).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
}
