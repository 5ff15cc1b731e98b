import { type Database, open } from 'mvccdb'
import * as v from 'valibot'
import { z } from 'zod'
import { typeOf } from '../same.js'

declare const db: Database

const fromZod = db.table('users', { schema: z.object({ name: z.string(), age: z.number().default(0) }) })
const fromValibot = await open('data', {
  keyEncoding: 'number',
  schema: v.object({ name: v.string(), age: v.optional(v.number(), 0) }),
})

typeOf(fromZod.get('ann')).is<{ name: string; age: number } | undefined>()
typeOf(fromValibot.get(1)).is<{ name: string; age: number } | undefined>()
await fromZod.put('ann', { name: 'Ann' })
await fromValibot.put(1, { name: 'Ann' })
// @ts-expect-error: not its input
await fromZod.put('ann', { name: 1 })
// @ts-expect-error: not its input
await fromValibot.put(1, { age: 1 })
