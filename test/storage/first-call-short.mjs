// Makes a process's first call with more and more descriptors to spare, and prints how each try ended.
import { closeSync, openSync } from 'node:fs'
import { open, salvage, verify } from 'mvccdb'

const [path, name] = process.argv.slice(2)
const calls = {
  open: async () => (await open(path)).close(),
  verify: () => verify(path),
  salvage: () => salvage(path, `${path}-salvaged`),
}

const outcomes = []
for (let spare = 0; spare <= 32 && outcomes.at(-1) !== 'done'; spare++) {
  const held = []
  try {
    for (;;) held.push(openSync(process.execPath))
  } catch {}
  for (const descriptor of held.splice(0, spare)) closeSync(descriptor)
  outcomes.push(
    await calls[name]().then(
      () => 'done',
      (error) => error.code,
    ),
  )
  for (const descriptor of held) closeSync(descriptor)
}
const db = await open(path)
await db.put('new', 1)
await db.close()
console.log(JSON.stringify(outcomes))
