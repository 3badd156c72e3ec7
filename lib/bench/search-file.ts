// The file of searches that `esf bench` is given.
import { statSync } from 'node:fs'
import { isRecord } from '../common/checks'
import { InputError, messageOf } from '../common/errors'
import { readText } from '../records/text/decode'

export interface Search {
  line: number
  /** The search as an object, as a program has it, or as text if parsing would round an integer. */
  body: Record<string, unknown> | string
}

const MAX_FILE_SIZE = 64 * 1024 * 1024

function textOf(path: string): string {
  try {
    if (statSync(path).size > MAX_FILE_SIZE)
      throw new InputError('it is larger than 64 MiB. A sample of a few hundred searches is enough')
    return readText(path)
  } catch (error) {
    throw new InputError(`${path} cannot be read: ${messageOf(error)}`)
  }
}

function searchOn(text: string, line: number, path: string): Search {
  try {
    const body: unknown = JSON.parse(text)
    if (!isRecord(body)) throw new InputError('it is not an object')
    return { line, body: /\d{16}/.test(text) ? text.trim() : body }
  } catch (error) {
    throw new InputError(
      `${path}, line ${line}: ${messageOf(error)}. Each line must be the JSON body of one search`,
    )
  }
}

export function readSearches(path: string): Search[] {
  const searches = textOf(path)
    .split(/\r*\n|\r/)
    .flatMap((text, position) => (text.trim() ? [searchOn(text, position + 1, path)] : []))
  if (searches.length === 0) throw new InputError(`${path} has no searches`)
  return searches
}
