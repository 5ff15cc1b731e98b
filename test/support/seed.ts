/** The seed of a random test. `SEED=123 npm test` replays a run. */
export function testSeed(name) {
  const seed = Number(process.env.SEED ?? Math.floor(Math.random() * 2 ** 31))
  console.log(`${name}: SEED=${seed}`)
  return seed
}
