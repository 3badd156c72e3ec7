// esf override: writes packages with the official clients' names, which forward every import to ours.

import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, relative, resolve } from 'node:path'
import { ConfigurationError } from '../common/errors'
import { objectIn } from '../common/json'
import { printable } from '../common/text'

/** Tracers and plugins choose their behaviour by the version, so it is that of the API which we follow. */
export const OFFICIAL = {
  elastic: { name: '@elastic/elasticsearch', version: '9.4.3' },
  opensearch: { name: '@opensearch-project/opensearch', version: '3.9.0' },
}
export type EntryName = keyof typeof OFFICIAL

const OURS = 'elasticsearch-futures'
/** This description marks a folder as one that esf wrote, and may replace. */
const MARK = `Forwards to ${OURS}. Written by esf`
const DESCRIPTION = `${MARK} override, which replaces it when it runs again.`
const DIST = join(__dirname, '..')

/** The declaration files below a folder of ours, by the subpath that they have under `prefix`. */
function declarationsIn(folder: string, prefix: string): [string, string][] {
  return readdirSync(join(DIST, folder), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.d.ts'))
    .map((file) => [
      `${prefix}/${file.slice(0, -5).replaceAll('\\', '/')}`,
      join(DIST, folder, file),
    ])
}

function filesFor(entry: EntryName): Map<string, string> {
  const isOpenSearch = entry === 'opensearch'
  const modules: [string, string?][] = [
    ['index'],
    ...(isOpenSearch ? ([['aws'], ['aws-v3']] as [string][]) : []),
    ...declarationsIn(`compat/${entry}/subpaths`, 'lib'),
  ]
  // The hundreds of files for single plugin endpoints are left out. `api` has their types.
  const typesOnly = (isOpenSearch ? declarationsIn('generated/opensearch', 'api') : []).filter(
    ([path]) => /^api\/(_types\/|_core\/|indices\/|index$|types$|requestParams$)/.test(path),
  )
  const files = new Map<string, string>()
  for (const [path, source] of [...modules, ...typesOnly]) {
    const target = `'${OURS}/${entry}${path === 'index' ? '' : `/${path}`}'`
    const hasDefault = source && / as default \}/.test(readFileSync(source, 'utf8'))
    files.set(
      `${path}.d.ts`,
      `export * from ${target}\n${hasDefault ? `export { default } from ${target}\n` : ''}`,
    )
    if (!path.startsWith('api/')) files.set(`${path}.js`, `module.exports = require(${target})\n`)
  }
  const types = (path: string) => ({ types: `./api/${path}.d.ts`, default: './api/index.js' })
  const subpaths = {
    '.': './index.js',
    './package.json': './package.json',
    './*.js': './*.js',
    './*': './*.js',
    ...(isOpenSearch && {
      './api': types('index'),
      './api/_types': types('_types/index'),
      './api/*.js': types('*'),
      './api/*': types('*'),
    }),
  }
  if (isOpenSearch) files.set('api/index.js', '// These modules have only types.\n')
  const manifest = {
    ...OFFICIAL[entry],
    description: DESCRIPTION,
    private: true,
    type: 'commonjs',
    main: 'index.js',
    types: 'index.d.ts',
    exports: subpaths,
    peerDependencies: { [OURS]: '*' },
    peerDependenciesMeta: { [OURS]: { optional: true } },
  }
  return files.set('package.json', `${JSON.stringify(manifest, null, 2)}\n`)
}

/** Throws if the folder holds anything but a forwarding package from an earlier run. */
export function checkReplaceable(folder: string): void {
  if (!existsSync(folder) || readdirSync(folder).length === 0) return
  const manifest = join(folder, 'package.json')
  if (!existsSync(manifest) || !readFileSync(manifest, 'utf8').includes(MARK))
    throw new ConfigurationError(
      `${folder} holds other files. Remove it, or name another place with --folder`,
    )
}

export function writeAlias(entry: EntryName, folder: string): void {
  rmSync(folder, { recursive: true, force: true })
  for (const [path, text] of filesFor(entry)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true })
    writeFileSync(join(folder, path), text)
  }
}

type Section = Record<string, string> | undefined

const MANIFEST = 'package.json'
const ENTRIES = Object.keys(OFFICIAL) as EntryName[]

export function override(named: EntryName[], { folder }: { folder: string }): void {
  const text = existsSync(MANIFEST) ? readFileSync(MANIFEST, 'utf8').replace(/^\ufeff/, '') : ''
  const project = objectIn(text) as Record<string, Section> | undefined
  if (!project)
    throw new ConfigurationError(
      `run this in the folder of your project, beside a valid ${MANIFEST}`,
    )
  // npm could not find this package from a folder outside the project.
  const inside = relative('.', resolve(folder))
  if (inside.startsWith('..')) throw new ConfigurationError('--folder must be inside the project')
  const entries = named.length > 0 ? named : ENTRIES
  for (const entry of entries) checkReplaceable(join(inside, entry))
  for (const entry of entries) {
    const { name } = OFFICIAL[entry]
    const path = join(inside, entry).replaceAll('\\', '/')
    writeAlias(entry, path)
    for (const section of ['devDependencies', 'optionalDependencies'])
      delete project[section]?.[name]
    project.dependencies = { ...project.dependencies, [name]: `file:${path}` }
    project.overrides = { ...project.overrides, [name]: `$${name}` }
    console.error(printable(`Wrote ${path}, which stands for ${name}`))
  }
  const indent = /^[ \t]+/m.exec(text)?.[0] ?? '  '
  writeFileSync(MANIFEST, `${JSON.stringify(project, null, indent)}\n`)
  console.error(`Changed ${MANIFEST}. Now run npm install, and commit the new files with it.`)
}
