// Measures a whole command, from the start of its process.
const { cpu, report } = require('./usage.cjs')

process.on('exit', () => report({ seconds: process.uptime(), totalCpu: cpu().total }))
