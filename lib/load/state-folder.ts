// Where a load keeps its files when it cannot keep them beside its input.
import { createHash, randomUUID } from 'node:crypto'
import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { basename, isAbsolute, join, resolve } from 'node:path'

/** Only trying tells: permission bits say nothing of mounts, attributes or root. */
export function isWritable(folder: string): boolean {
  const probe = join(folder, `.esf-${randomUUID()}`)
  try {
    writeFileSync(probe, '', { flag: 'wx' })
    rmSync(probe)
    return true
  } catch {
    return false
  }
}

function stateFolder(): string {
  const { XDG_STATE_HOME: given, LOCALAPPDATA: windows } = process.env
  const usual = (process.platform === 'win32' && windows) || join(homedir(), '.local', 'state')
  return join(given && isAbsolute(given) ? given : usual, 'elasticsearch-futures')
}

/** Files of one name in different folders are kept apart. */
export function stemInStateFolder(path: string): string {
  const mark = createHash('sha256').update(resolve(path)).digest('hex').slice(0, 12)
  return join(stateFolder(), `${basename(path).slice(0, 60)}.${mark}`)
}

export function makeStateFolder(): string {
  const folder = stateFolder()
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 })
  } catch {
    // Writing there fails next, with the flag that names another place.
  }
  return folder
}
