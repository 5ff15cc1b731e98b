import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

const FENCED = /^( *)(`{3,})(\w*)[^\n`]*\n([\s\S]*?)^ *\2`* *$/gm
const LINK = /\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)|\b(?:href|src|srcset)="([^"]+)"/gm

export function pages() {
  const docs = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'))
  return ['README.md', ...docs.map((name) => `docs/${name}`)].map((page) => ({
    page,
    text: readFileSync(join(ROOT, page), 'utf8'),
  }))
}

export function examplesIn(text) {
  return [...text.matchAll(FENCED)]
    .filter(([, , , language]) => ['js', 'javascript', 'mjs'].includes(language))
    .map((match) => ({ line: text.slice(0, match.index).split('\n').length, code: match[4] }))
}

export function relativeLinksIn(text) {
  const prose = text.replace(FENCED, '').replace(/`[^`\n]*`/g, '')
  return [...prose.matchAll(LINK)]
    .map(([, inline, reference, html]) => inline ?? reference ?? html)
    .filter((link) => !/^[a-z]+:/.test(link))
}

/** The anchors that GitHub gives a page's headings. */
export function anchorsIn(text) {
  const counts = new Map()
  return [...text.replace(FENCED, '').matchAll(/^#+ +(.+)$/gm)].map(([, heading]) => {
    const words = heading.replace(/\]\([^)]*\)/g, '').replace(/[^\p{L}\p{N} _-]/gu, '')
    const slug = words.toLowerCase().replaceAll(' ', '-')
    const earlier = counts.get(slug) ?? 0
    counts.set(slug, earlier + 1)
    return earlier === 0 ? slug : `${slug}-${earlier}`
  })
}
