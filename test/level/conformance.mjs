// Runs abstract-level's suite and prints TAP. Usage: node conformance.mjs mvccdb|level EMPTY_DIRECTORY
import { join } from 'node:path'
import suite from 'abstract-level/test/index.js'
import { Level } from 'level'
import { MvccLevel } from 'mvccdb/level'
import test from 'tape'

const [name, directory] = process.argv.slice(2)
const Database = { mvccdb: MvccLevel, level: Level }[name]
let made = 0

suite({ test, factory: (options) => new Database(join(directory, String(made++)), options) })
