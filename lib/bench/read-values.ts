/**
 * Visits every value of a parsed reply, so that no client can gain by putting work off. The result
 * depends on all of them, which keeps the compiler from dropping the visit.
 */
export function readEveryValue(value: unknown): number {
  if (typeof value === 'number') return value
  if (typeof value === 'string') return value === '' ? 0 : value.charCodeAt(value.length - 1)
  if (typeof value !== 'object' || value === null) return value ? 1 : 0
  let sum = 0
  if (Array.isArray(value)) {
    for (let position = 0; position < value.length; position++) {
      const item: unknown = value[position]
      sum += typeof item === 'number' ? item : readEveryValue(item)
    }
  } else for (const key in value) sum += readEveryValue((value as Record<string, unknown>)[key])
  return sum
}
