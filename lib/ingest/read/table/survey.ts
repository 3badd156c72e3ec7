// Works out a table's layout before any of it is loaded.
import { unknownName } from '../../../common/text'
import { InputError } from '../records'
import { ColumnProfile, decideColumns, type TypeChoices } from './columns'
import type { Header } from './header'
import { dataRows, type Layout } from './reader'

export interface SurveyChoices extends TypeChoices {
  maxRecordSize: number
  shortRows: boolean
  empty?: string[]
  idField?: string
}

/** `chunks` is the whole table or, for a stream, its start. */
export async function surveyTable(
  header: Header,
  chunks: AsyncIterable<Buffer> | Buffer[],
  whole: boolean,
  choices: SurveyChoices,
): Promise<Layout> {
  const { names, delimiter } = header
  const { idField, types } = choices
  for (const name of [...types.keys(), idField ?? '*']) {
    if (name !== '*' && !names.includes(name))
      throw new InputError(unknownName('column', name, names))
  }
  const least = choices.shortRows ? 0 : header.cells.length || names.length
  const profiles = names.map((name) => new ColumnProfile(name))
  const shape = { delimiter, least, empty: choices.empty }
  const rows = dataRows(
    { ...shape, columns: names },
    header,
    choices.maxRecordSize,
    ({ cells, line }, fault) => {
      if (!cells || fault) return
      for (let position = 0; position < profiles.length; position++)
        profiles[position]?.see(cells[position] ?? '', line)
    },
  )
  const decided = (profile: ColumnProfile) =>
    profile.isText || (types.get(profile.name) ?? types.get('*')) === 'text'
  let early = false
  for await (const chunk of chunks) {
    rows.push(chunk)
    early = profiles.every(decided)
    if (early) break
  }
  if (whole && !early) rows.end()

  // An id is a name: 1.50 or 3/4/2026 must not be rewritten.
  const id = profiles.find(({ name }) => name === idField)
  const plainInteger = id && id.numbers.ways.length === 2 && !id.numbers.example && !id.hasSpaces
  const chosen = id && !plainInteger ? new Map([[id.name, 'text' as const], ...types]) : types
  return { ...shape, columns: decideColumns(profiles, delimiter, { ...choices, types: chosen }) }
}
