// Where a job keeps its files, what they are called, and how one is replaced.

import { randomUUID } from 'node:crypto'
import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { basename, isAbsolute, join, resolve } from 'node:path'
import { shortHashOf } from '../../common/text'

/** Tries to write a file, because permission bits say nothing of mounts, attributes or root. */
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

/** A part of a file's name that stands for `name`, and for no other. */
export function fileNamePart(name: string): string {
  const plain = name.replace(/[^\w.-]+/g, '_').slice(0, 60)
  return plain === name ? name : `${plain}-${shortHashOf(name)}`
}

/** Files of one name in different folders are kept apart. */
export function stemInStateFolder(path: string): string {
  return join(stateFolder(), `${basename(path).slice(0, 60)}.${shortHashOf(resolve(path))}`)
}

export function makeStateFolder(): string {
  const folder = stateFolder()
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 })
  } catch {
    // The next write fails too, and its error names the flag that chooses another place.
  }
  return folder
}

/**
 * The stem for a job's files: in the current folder, unless that is read-only or the state folder
 * already has the file with this `ending`.
 */
export function stemInWorkingFolder(name: string, ending: string): string {
  const aside = stemInStateFolder(name)
  if (isWritable('.') && !existsSync(aside + ending)) return resolve(name)
  makeStateFolder()
  return aside
}

/**
 * Retries the rename, which Windows refuses while a program such as a virus scanner has the old
 * file open.
 */
function rename(draft: string, path: string): void {
  for (let tries = 1; ; tries++) {
    try {
      renameSync(draft, path)
      return
    } catch (error) {
      const isBusy = /^(EPERM|EACCES|EBUSY)$/.test((error as NodeJS.ErrnoException).code ?? '')
      if (process.platform !== 'win32' || !isBusy || tries === 100) throw error
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50)
    }
  }
}

/** A crash leaves either the old file or the new one. */
export function replaceFile(path: string, text: string): void {
  const draft = `${path}.new`
  writeFileSync(draft, text, { flush: true })
  rename(draft, path)
}
