import type { Environment } from '../../src/storage/environment.js'
import { Random } from './random.js'

/**
 * Gives a store of any size a recent tree. Each checkpoint finds no budget or a boundless one, so it may go straight
 * to the main tree, start a recent tree, add to that or fold it in. A copy of the result keeps one budget for good.
 */
export function withShiftingBudget(environment: Environment, seed: number): Environment {
  const random = new Random(~seed)
  return {
    ...environment,
    get rewriteBytes() {
      return random.chance(0.4) ? 0 : 2 ** 50
    },
  }
}
