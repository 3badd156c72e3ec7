// Applies a command's transform, and then its choice of fields, to a page of dump lines.

import type { ItemError } from '../../cluster/server-errors'
import { isRecord } from '../../common/checks'
import type { FieldSelection } from '../../read/field-selection'
import { forEachHit, withSurrogatesEscaped } from '../../records/dump-lines'
import { invalidRecord, type Rejection } from '../../write/batch/batch'
import type { Transform } from './transform'

export interface Reshaping {
  transform?: Transform
  selection?: FieldSelection
}

/** A document that the transform has left out or, with an `error`, has failed on. */
export interface LeftOut {
  id: string
  routing: string | undefined
  text: string
  error?: ItemError
}

export async function reshape(
  hits: Buffer,
  index: string,
  { transform, selection }: Reshaping,
): Promise<{ lines: Buffer; leftOut: LeftOut[] }> {
  const leftOut: LeftOut[] = []
  let lines = transform || selection ? withSurrogatesEscaped(hits) : hits
  if (transform) {
    const documents: (LeftOut & { head: string })[] = []
    let [lineStart, result] = [0, '']
    forEachHit(lines, (id, routing, start, end) => {
      const [head, text] = [
        lines.toString('utf8', lineStart, start),
        lines.toString('utf8', start, end),
      ]
      documents.push({ id: JSON.parse(id), routing: routing && JSON.parse(routing), head, text })
      lineStart = end + 2
    })
    for (const { head, id, routing, text } of documents) {
      const changed = await transform.apply(text, { id, index, routing })
      if (typeof changed === 'string') result += `${head}${changed}}\n`
      else leftOut.push({ id, routing, text, error: changed ?? undefined })
    }
    lines = Buffer.from(result)
  }
  return { lines: selection?.apply(lines) ?? lines, leftOut }
}

/** The rejection of a document on which the transform has failed. `index` is for its action. */
export function rejectionOfLeftOut<Tag>(
  { id, routing, text, error }: LeftOut,
  tag: Tag,
  index?: string,
  operation = 'index',
): Rejection<Tag> {
  const action = JSON.stringify({ [operation]: { _index: index, _id: id, routing } })
  return invalidRecord(tag, '', { action, text, error })
}

/** For each dotted path in a document, its values: objects too, and each item of a list. */
export function valuesByPath(
  value: unknown,
  path = '',
  all = new Map<string, unknown[]>(),
): Map<string, unknown[]> {
  for (const one of [value].flat(Number.POSITIVE_INFINITY)) {
    if (path && !all.get(path)?.push(one)) all.set(path, [one])
    for (const [key, inner] of isRecord(one) ? Object.entries(one) : [])
      valuesByPath(inner, path ? `${path}.${key}` : key, all)
  }
  return all
}
