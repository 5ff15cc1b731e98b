import { existsSync, statSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { Browser } from 'playwright-core'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { scratchDirectory } from '../support/scratch.js'
import {
  closedStore,
  dumpFile,
  fillBank,
  fillMany,
  fillUsers,
  HOSTILE,
  manyKey,
  storeOf2020,
} from './fixtures.js'
import { outputOf } from './in-process.js'

const executablePath = (process.env.PATH ?? '')
  .split(delimiter)
  .flatMap((directory) =>
    ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(directory, name)),
  )
  .find((path) => existsSync(path))

const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
]

if (executablePath === undefined) {
  // Not through `console`, whose output the runner drops for a file in which no test runs.
  process.stderr.write(
    '\n*** SKIPPED: the page of "mvccctl inspect --html" is NOT TESTED. Install Chromium. ***\n\n',
  )
}

describe.runIf(executablePath)('the page of inspect --html, in Chromium', () => {
  let browser: Browser
  beforeAll(async () => {
    const { chromium } = await import('playwright-core')
    browser = await chromium.launch({ executablePath, args: FLAGS })
  })
  afterAll(() => browser?.close())

  /** `surprises` collects errors, and requests for anything but the page. The page's own policy can be lifted. */
  async function show(source, options = {}) {
    const file = join(scratchDirectory(), 'report.html')
    await outputOf(['inspect', source, '--html', file])
    const url = pathToFileURL(file).href
    const page = await browser.newPage(options)
    page.setDefaultTimeout(100_000)
    const surprises = []
    page.on('pageerror', (error) => surprises.push(error.message))
    page.on('console', (message) => surprises.push(message.text()))
    page.on('request', (request) => request.url() !== url && surprises.push(request.url()))
    await page.goto(url)
    const texts = (selector) => page.locator(selector).allTextContents()
    return { page, file, surprises, texts }
  }

  test('shows every version, and searches the keys', async () => {
    const { page, surprises, texts } = await show(await closedStore())
    expect((await texts('.tiles dd')).slice(0, 3)).toEqual(['4', '8', '1'])
    expect(await page.locator('#timeline [data-tip]').count()).toBe(8)
    await page.locator('#timeline .deleted').hover()
    expect(await texts('#tip span')).toEqual(['bob', '1 version at 4, with 1 delete'])
    await page.fill('#search', 'BALANCE')
    expect(await texts('summary span:first-child')).toEqual(['alice'])
    expect(await texts('li .mono')).toEqual(['{"balance": 80}', '{"balance": 90}', '{"balance": 100}'])
    expect(await page.textContent('main')).not.toContain('Summarised')
    expect(surprises).toEqual([])
  })

  test('shows stored markup as text, even without its content policy', async () => {
    const source = await closedStore(async (db) => {
      await fillBank(db)
      for (const value of [1, HOSTILE]) await db.table(HOSTILE).put(HOSTILE, value)
    })
    const { page, surprises, texts } = await show(source, { bypassCSP: true })
    await page.fill('#search', '</script>')
    expect(await texts('summary span:nth-child(2)')).toEqual([expect.stringContaining('</script><img src=x')])
    expect(await page.evaluate('[window.obeyed, document.images.length, document.scripts.length]')).toEqual([
      undefined,
      0,
      2,
    ])
    expect(surprises).toEqual([])
  })

  test('shows indexes and deadlines, and no expired row as present', async () => {
    const source = await storeOf2020(async (db, clock) => {
      await fillUsers(db, clock)
      await db.createIndex(HOSTILE, { on: HOSTILE })
    })
    const { page, surprises, texts } = await show(source, { bypassCSP: true })
    const hostile = expect.stringContaining('</script><img src=x')
    expect((await texts('#indexes td')).slice(0, 12)).toEqual([
      ...[hostile, '(root)', hostile, '', 'ready', '0'],
      ...['email', 'users', 'email', 'unique', 'ready', '4'],
    ])
    expect(await page.textContent('.facts')).toContain(
      'on 1 key, the next at 2100-01-01T00:00:00.000Z; 1 expired key',
    )
    expect((await texts('.tiles dd'))[0]).toBe('4')
    expect((await texts('summary span:nth-child(2)')).slice(2, 4)).toEqual([
      expect.stringMatching(/bob@x.*expires 2100/),
      'expired',
    ])
    expect([await page.evaluate('document.images.length'), surprises]).toEqual([0, []])
  })

  test('summarises many keys without losing count, and says so', async () => {
    const count = 20_500
    const source = await dumpFile(async (db) => {
      await fillMany(count)(db)
      for (let round = 0; round < 300; round++) await db.put(manyKey(round), round)
    })
    const { page, file, surprises, texts } = await show(source)
    expect(await page.textContent('#coverage')).toMatch(/Summarised: .* 10,250 of 20,500 keys/)
    expect(await page.textContent('main')).toContain(
      'a row is 256 neighbouring keys, and a column is 4 timestamps',
    )
    const tips = await page.$$eval('[data-tip]', (cells) => cells.map((cell) => cell.dataset.tip))
    expect(tips.reduce((sum, tip) => sum + Number.parseInt(tip.replace(',', ''), 10), 0)).toBe(count + 300)
    await page.click('#more')
    expect(await texts('summary span:first-child')).toEqual(
      Array.from({ length: 100 }, (_, i) => manyKey(2 * i)),
    )
    expect(statSync(file).size).toBeLessThan(2 * 2 ** 20)
    expect(surprises).toEqual([])
  })

  test('works for an empty store', async () => {
    const { surprises, texts } = await show(await dumpFile(async () => {}))
    expect([await texts('#matches'), surprises]).toEqual([['0 of 0 listed'], []])
  })
})
