// Renames the columns whose names a server would refuse for a field.
import { HIT_FIELDS } from '../read/hits-and-features'

const RESERVED = /^_(source|field_names|doc_count|tier|meta|nested_path|feature|size)$/

/** What a column is called in the documents; undefined if it is left out. */
export function fieldNamesFor(names: string[]): (string | undefined)[] {
  const isExport = names.includes('_id')
  const taken = new Set(names)
  const free = (wanted: string) => {
    let name = wanted
    while (taken.has(name)) name += '_'
    taken.add(name)
    return name
  }
  // A dot leads into an object, so no step may be blank, and no step may be a value too.
  const tidy = names.map((name) => {
    if (HIT_FIELDS.test(name) && isExport) return undefined
    if (HIT_FIELDS.test(name) || RESERVED.test(name) || (name === '_routing' && !isExport))
      return free(name.slice(1))
    if (name.split('.').every((step) => step.trim() !== '')) return name
    return free(name.replace(/^[.\s]+|[.\s]+$/g, '').replace(/[.\s]*\.[.\s]*/g, '_') || 'column')
  })
  const values = new Set(tidy)
  const clashes = (name: string) =>
    [...name.matchAll(/\./g)].some(({ index }) => values.has(name.slice(0, index)))
  return tidy.map((name) => (name && clashes(name) ? free(name.replaceAll('.', '_')) : name))
}
