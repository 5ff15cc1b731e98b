#!/usr/bin/env node
import { run } from './program.js'
import { handleInterruptions } from './terminal/interruption.js'

handleInterruptions()
await run(process.argv.slice(2))
