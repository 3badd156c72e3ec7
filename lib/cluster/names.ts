// The names of indices, and the patterns that match them.

/** Whether the name has a remote cluster's prefix. A colon inside date math does not count. */
export const isRemote = (name: string) => /^[^<]*:/.test(name)

/** The data stream that a backing index belongs to, by its name. Undefined for any other index. */
export const dataStreamOf = (index: string) =>
  /^\.ds-(.+?)(-\d{4}\.\d\d\.\d\d)?-\d{6}$/.exec(index)?.[1]

/** The name that users know an index by: its data stream's, if it has one, and without its cluster's. */
export function ownName(index: string, definition?: { data_stream?: string }): string {
  const local = index.replace(/^[^:]*:/, '')
  return definition?.data_stream ?? dataStreamOf(local) ?? local
}

/** A pattern as a regular expression's source. In the pattern, `*` stands for any text. */
export const globSource = (pattern: string) =>
  pattern.replace(/[^\w*]/g, '\\$&').replace(/\*+/g, '.*')

export const matchesPattern = (pattern: string, name: string) =>
  new RegExp(`^${globSource(pattern)}$`).test(name)

/** Whether a server would create an index of this name. Date math is left for the server to judge. */
export const isValidIndexName = (name: string) =>
  /^<.*>$/.test(name) ||
  (!/^[-_+]|^\.\.?$|[\\/*?"<>| ,#:]/.test(name) &&
    name === name.toLowerCase() &&
    Buffer.byteLength(name) <= 255)

/** Matches the named fields and everything inside them. A `*` stands for any text. */
export function fieldPattern(names: string[]): RegExp {
  return new RegExp(`^(${names.map(globSource).join('|') || '(?!)'})($|\\.)`, 's')
}

/** Whether a list of names and patterns takes the name in. One that starts with a minus leaves names out. */
export function isAmong(name: string, list: string): boolean {
  const parts = list.split(',').map((part) => (part === '_all' ? '*' : part))
  return (
    parts.some((part) => matchesPattern(part, name)) &&
    !parts.some((part) => part[0] === '-' && matchesPattern(part.slice(1), name))
  )
}
