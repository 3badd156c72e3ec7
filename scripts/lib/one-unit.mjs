// The addon's sources as one translation unit, in which the standard headers are read only once.
// binding.gyp runs this with the path to write it to.
import { mkdirSync, readdirSync, realpathSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { root } from './system.mjs'

/** It is compiled with `native` on the include path. @param {string} path */
export function writeOneUnit(path) {
  const sources = readdirSync(join(root, 'native'), { recursive: true, encoding: 'utf8' }).filter(
    (name) => name.endsWith('.cpp') && !name.startsWith('test'),
  )
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(
    path,
    sources
      .sort()
      .map((name) => `#include "${name}"\n`)
      .join(''),
  )
  return path
}

if (realpathSync(process.argv[1]) === fileURLToPath(import.meta.url))
  console.log(writeOneUnit(process.argv[2]))
