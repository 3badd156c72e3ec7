// Adds up the JSON reports of vitest and GoogleTest. A skipped test or a missing report fails.
import { existsSync, readFileSync } from 'node:fs'

let [passed, failed] = [0, 0]
for (const path of process.argv.slice(2)) {
  if (!existsSync(path)) {
    console.error(`There is no report ${path}`)
    failed++
    continue
  }
  const report = JSON.parse(readFileSync(path, 'utf8'))
  const good = report.numPassedTests ?? report.tests - report.failures - report.disabled
  passed += good
  // A run whose setup fails has no tests.
  failed += Math.max((report.numTotalTests ?? report.tests) - good, good === 0 ? 1 : 0)
}
console.log(`${passed} passed, ${failed} failed`)
process.exitCode = failed > 0 ? 1 : 0
