// Added to a command with `--require`, to measure it from the start of its process.
const { writeSync } = require('node:fs')
const { cpuTime, peakMemory } = require('../../dist/bench/usage.js')

process.on('exit', () => writeSync(3, JSON.stringify({ cpu: cpuTime().total, peak: peakMemory() })))
