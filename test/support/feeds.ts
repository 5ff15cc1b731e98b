import { setImmediate } from 'node:timers/promises'

/** The next `count` commits. The feed stays open. */
export async function take(feed, count) {
  const commits = []
  while (commits.length < count) commits.push((await feed.next()).value)
  return commits
}

export function timestampsOf(commits) {
  return commits.map(({ commitTs }) => commitTs)
}

/** Whether `promise` outlasts a few turns of the event loop. */
export function isWaiting(promise) {
  const turns = async () => {
    for (let turn = 0; turn < 5; turn++) await setImmediate()
    return true
  }
  return Promise.race([promise.then(() => false), turns()])
}
