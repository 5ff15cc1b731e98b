// Reads, commits and checkpoints with more and more descriptors to spare, and prints what came of it.
import { closeSync, openSync } from 'node:fs'
import { open } from 'mvccdb'

const db = await open(process.argv[2], { cacheBytes: 0 })
const made = []
const refused = []

async function attempt(name, action) {
  try {
    await action()
  } catch (error) {
    refused.push(`${name} ${error.code}`)
  }
}

async function workWith(spare) {
  const held = []
  try {
    for (;;) held.push(openSync(process.execPath))
  } catch {}
  for (const descriptor of held.splice(0, spare)) closeSync(descriptor)
  const key = `key ${made.length + refused.length}`
  await attempt('get', () => db.get('old'))
  await attempt('put', () => db.put(key, 1).then(() => made.push(key)))
  await attempt('checkpoint', () => db.checkpoint())
  for (const descriptor of held) closeSync(descriptor)
}

// The first pass meets the imports, and the second a LevelDB that is open.
for (const most of [24, 8]) for (let spare = 0; spare <= most; spare++) await workWith(spare)
await db.put('last', 1)
made.push('last')
await db.checkpoint()
console.log(JSON.stringify({ made, refused, state: db.stats().state }))
await db.close()
