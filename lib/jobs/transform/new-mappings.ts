// Chooses mappings for the fields that a transform makes, which a server would guess from their first values.

import { stringify } from '../../api/stringify'
import type { IndexDefinition } from '../../cluster/definition'
import type { Mapping } from '../../cluster/mapping'
import { type FieldMapping, type NewField, newFieldsOf } from '../../cluster/new-fields'
import { parseJson } from '../../common/json'
import { forEachHit, withSurrogatesEscaped } from '../../records/dump-lines'
import { valuesByPath } from './reshape'
import type { Transform } from './transform'

/** For each field of a page, a text of its documents' ids and values. A renamed field keeps its text. */
function columnsOf(lines: Buffer, ids: Set<string>): Map<string, string> {
  const columns = new Map<string, string>()
  forEachHit(lines, (id, _routing, start, end) => {
    for (const [path, values] of ids.has(id)
      ? valuesByPath(parseJson(lines.toString('utf8', start, end)))
      : [])
      columns.set(path, `${columns.get(path) ?? ''}${id}${stringify(values)}`)
  })
  return columns
}

export class NewMappings {
  readonly #transform: Transform
  readonly #seen = new Set<string>()

  constructor(transform: Transform) {
    this.#transform = transform
  }

  /**
   * The `properties` to add for a page, if it has fields that no earlier page had. One that holds
   * another's values gets that one's mapping from the `source`.
   */
  async for(
    before: Buffer,
    after: Buffer,
    source: IndexDefinition | undefined,
    target: () => Promise<Mapping | undefined>,
  ): Promise<object | undefined> {
    const fields = new Map(
      [...this.#transform.fields].filter(([path, { kinds }]) => kinds && !this.#seen.has(path)),
    )
    for (const path of fields.keys()) this.#seen.add(path)
    const mapping = fields.size > 0 && (await target())
    if (!mapping) return undefined
    const ids = new Set<string>()
    forEachHit(after, (id) => ids.add(id))
    const [old, columns] = [columnsOf(withSurrogatesEscaped(before), ids), columnsOf(after, ids)]
    const renamed = new Map<string, NewField>()
    for (const [path, values] of columns) {
      const origins = [...old.keys()].filter((one) => old.get(one) === values)
      const origin =
        origins.find((one) => one === path) ??
        origins.find((one) => !columns.has(one)) ??
        origins[0]
      const field = origin
        ?.split('.')
        .reduce<unknown>(
          (parent, name) =>
            (parent as { properties?: Record<string, unknown> })?.properties?.[name],
          source?.mappings,
        )
      if (field) renamed.set(path, { mappings: [field as FieldMapping], why: `was ${origin}` })
    }
    const chosen = [...newFieldsOf(fields, mapping, renamed).fields]
    return chosen.length > 0
      ? Object.fromEntries(chosen.map(([path, { mappings }]) => [path, mappings[0]]))
      : undefined
  }
}
