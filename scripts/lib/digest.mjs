import { createHash } from 'node:crypto'
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'

/** Of files and folders, with their names. @param {string[]} inputs */
export function digest(inputs) {
  const hash = createHash('sha256')
  /** @param {string} path */
  const add = (path) => {
    if (!statSync(path).isDirectory()) hash.update(path).update(readFileSync(path))
    else for (const name of readdirSync(path).sort()) add(join(path, name))
  }
  for (const input of inputs) add(input)
  return hash.digest('hex')
}
