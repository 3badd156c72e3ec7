// Parsers for the values of flags.
import { InvalidArgumentError } from 'commander'
import { isRecord } from '../common/checks'
import { messageOf } from '../common/errors'
import { parseJson } from '../common/json'
import { readText } from '../records/text/decode'
import { COLUMN_TYPES, type ColumnType } from '../records/values/cells'

export const wholeNumber = (least: number, most: number) => (text: string) => {
  if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text)
  throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`)
}

export const size = (most: number) => (text: string) => {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?([km]?)(?:i?b)?$/i.exec(text) ?? []
  const bytes = Math.floor(Number(amount) * 1024 ** ['', 'k', 'm'].indexOf(unit.toLowerCase()))
  if (bytes >= 1 && bytes <= most) return bytes
  throw new InvalidArgumentError(`Give a size such as 500kb or 5mb, at most ${most / 1024 ** 2}mb.`)
}

export const collect = (text: string, earlier: string[] = []) => [...earlier, text]

export const concurrency = (text: string) => (text === 'auto' ? text : wholeNumber(1, 1000)(text))

export const list = (text: string) => text.split(',').map((name) => name.trim())

/** Parses a query that is given as JSON, or as @ and the name of a file. */
export function query(given: string): unknown {
  let parsed: unknown
  try {
    const text = given.startsWith('@') ? readText(given.slice(1)) : given
    parsed = parseJson(text)
  } catch (error) {
    throw new InvalidArgumentError(`Give JSON or @FILE: ${messageOf(error)}`)
  }
  if (isRecord(parsed) && Object.keys(parsed).length === 1 && !('query' in parsed)) return parsed
  throw new InvalidArgumentError(
    'Give what a search has under "query", such as {"term":{"year":1816}}.',
  )
}

export function delimiter(text: string): string {
  const character = text === 'tab' || text === '\\t' ? '\t' : text
  if (/^[^"\r\n]$/u.test(character)) return character
  throw new InvalidArgumentError('Give one character, or "tab".')
}

export function columnType(text: string, earlier = {}): Record<string, ColumnType> {
  const [, name, given] = /^(.+)=(\w+)$/s.exec(text) ?? []
  const type = COLUMN_TYPES.find((known) => known === given)
  if (name && type) return { ...earlier, [name]: type }
  throw new InvalidArgumentError(
    `Give COLUMN=TYPE, where TYPE is one of ${COLUMN_TYPES.join(', ')}.`,
  )
}

export function indexNames(text: string): string {
  if (text.replaceAll(',', '').trim() !== '') return text
  throw new InvalidArgumentError('It must not be empty.')
}

export const moreOfList = (text: string, earlier: string[] = []) => [...earlier, ...list(text)]
