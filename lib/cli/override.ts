// esf override: makes a project's dependencies use this package where they import an official client.

import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join, relative, resolve } from 'node:path'
import { ConfigurationError } from '../common/errors'
import { objectIn } from '../common/json'
import { printable } from '../common/text'
import { checkReplaceable, type EntryName, OFFICIAL, writeAlias } from './override-folder'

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
