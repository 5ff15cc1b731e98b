import type { Random } from '../../random.js'

/** Limits of integers, and msgpack that claims much: long arrays, maps and strings, extensions, deep nesting. */
const HOSTILE = [
  ...[
    '00',
    'ff',
    '7f',
    '80',
    'ffff',
    'ffffffff',
    'ffffff7f',
    '00000000',
    'ffffffffffffffff',
    'ffffffffffff1f',
  ],
  ...['ddffffffff', 'dd01ffffff', 'dcffff', 'dfffffffff', 'dbffffffff', 'c6ffffffff', 'c9ffffffff00', 'c1'],
  ...['d47240', 'd6ff00000000', 'd66900000001', 'd66200000001', 'cfffffffffffffffff', 'cb7ff0000000000000'],
  ...['cb433fffffffffffff', 'ceffffffff', '91'.repeat(20_000), 'dd01ffffff'.repeat(500)],
].map((hex) => Buffer.from(hex, 'hex'))

function mutateOnce(random: Random, input: Buffer): Buffer {
  const at = random.below(random.chance(0.3) ? Math.min(input.length, 48) : input.length)
  const splice = (removed: number, added: Buffer): Buffer =>
    Buffer.concat([input.subarray(0, at), added, input.subarray(at + removed)])
  const hostile = random.pick(HOSTILE)
  const from = random.below(input.length)
  const own = input.subarray(from, from + 1 + random.below(64))
  return random.pick([
    () => splice(1, Buffer.of(input[at] ^ (1 << random.below(8)))),
    () => splice(1, Buffer.of(input[at] + random.pick([-1, 1]))),
    () => splice(1, random.bytes(1)),
    () => splice(hostile.length, hostile),
    () => splice(1, hostile),
    () => splice(own.length, own),
    () => splice(random.below(16), random.bytes(random.below(16))),
    () => input.subarray(0, at),
  ])()
}

/** Never changes `input`. */
export function mutate(random: Random, input: Buffer): Buffer {
  let output = input
  for (let left = random.pick([1, 1, 1, 2, 5]); left > 0; left--) output = mutateOnce(random, output)
  return output
}
