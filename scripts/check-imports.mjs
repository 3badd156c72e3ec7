// Fails if a folder of lib imports from one above it, or if modules load each other in a circle.
import { readdirSync, readFileSync } from 'node:fs'
import { posix } from 'node:path'
import { main, root, SetupError } from './lib/system.mjs'

/**
 * From the top down. Folders in one row do not import each other. What is generated has no code of
 * its own, and serves all.
 */
const LAYERS = [
  ['cli'],
  ['bench'],
  ['jobs/load', 'jobs/dump', 'jobs/transfer', 'jobs/sync'],
  ['jobs/switch'],
  ['jobs/compare', 'jobs/legacy'],
  ['jobs/targets'],
  ['jobs/proof'],
  ['jobs/state'],
  ['jobs/transform'],
  ['jobs/runner'],
  ['compat'],
  ['client'],
  ['write', 'read'],
  ['cluster'],
  ['records'],
  ['api'],
  ['calls'],
  ['telemetry'],
  ['transport'],
  ['engine'],
  ['common'],
]

/** @param {string} file */
const folderOf = (file) => LAYERS.flat().find((folder) => file.startsWith(`${folder}/`)) ?? ''
/** @param {string} file */
const rankOf = (file) => LAYERS.findIndex((row) => row.includes(folderOf(file)))

/** @param {string} folder */
function importsIn(folder) {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) =>
    name.replaceAll('\\', '/'),
  )
  const files = names.filter((name) => name.endsWith('.ts') && !name.startsWith('generated'))
  return new Map(
    files.map((file) => {
      const found = readFileSync(`${folder}/${file}`, 'utf8').matchAll(
        /(import type [^']*)?(?:from |import |import\(|require\()'(\.[^']*)'/g,
      )
      const imports = [...found].map(([, isType, path]) => ({
        target: `${posix.join(posix.dirname(file), path)}.ts`,
        isType: Boolean(isType),
      }))
      return [file, imports.filter(({ target }) => files.includes(target))]
    }),
  )
}

await main(() => {
  const imports = importsIn(process.argv[2] ?? `${root}/lib`)
  const faults = []
  for (const [file, targets] of imports) {
    if (file.includes('/') && rankOf(file) < 0) faults.push(`${file} is in no known layer`)
    for (const { target } of targets)
      if (rankOf(target) <= rankOf(file) && folderOf(target) !== folderOf(file))
        faults.push(`${file} imports ${target}, which is not below it`)
  }
  const cleared = new Set()
  /** @param {string} file @param {string[]} trail */
  const visit = (file, trail) => {
    if (trail.includes(file))
      faults.push(`a circle: ${[...trail.slice(trail.indexOf(file)), file].join(' > ')}`)
    else if (!cleared.has(file))
      for (const { target, isType } of imports.get(file) ?? [])
        if (!isType) visit(target, [...trail, file])
    cleared.add(file)
  }
  for (const file of imports.keys()) visit(file, [])
  if (faults.length > 0) throw new SetupError(faults.join('\n'))
})
