import type { Checks } from '../common/checks'
import { unknownName } from '../common/text'
import type { Mode } from '../futures/job'
import type { Settings } from '../transport/request'

const KEYS = [
  'future',
  'ignore',
  'requestTimeout',
  'maxRetries',
  'headers',
  'opaqueId',
  'signal',
  'verbose',
]

export const MOST_RETRIES = 1000

export function checkSignal(signal: unknown, checks: Checks): AbortSignal {
  const fits = typeof (signal as AbortSignal | null)?.addEventListener === 'function'
  return fits ? (signal as AbortSignal) : checks.expected('signal', 'an AbortSignal', signal)
}

/** `base` with a call's options. It is `base` itself where they change nothing, as most do. */
export function withOptions(base: Settings, options: unknown, checks: Checks): Settings {
  if (options === undefined) return base
  const given = checks.record('client', options)
  let settings = base
  for (const key of Object.keys(given)) {
    const value = given[key]
    if (key !== 'future' && value !== undefined)
      settings = { ...settings, ...changeFor(key, value, settings, checks) }
  }
  return settings
}

function changeFor(
  key: string,
  value: unknown,
  { headers }: Settings,
  checks: Checks,
): Partial<Settings> {
  switch (key) {
    case 'ignore':
      return { ignore: [value].flat().map((status) => checks.integer('ignore', status, 100, 599)) }
    case 'requestTimeout':
      return { requestTimeout: checks.integer(key, value, 0) }
    case 'maxRetries':
      return { maxRetries: checks.integer(key, value, 0, MOST_RETRIES) }
    case 'headers':
      return { headers: headers.with(value, checks) }
    case 'opaqueId':
      return { headers: headers.with({ 'x-opaque-id': value }, checks) }
    case 'signal':
      return { signal: checkSignal(value, checks) }
    case 'verbose':
      return { verbose: checks.boolean(key, value) }
    default:
      return checks.fail(unknownName('client option', key, KEYS))
  }
}

/** The mode that options, already seen by withOptions, ask for. */
export function modeOf(options: unknown, checks: Checks): Mode | undefined {
  const future = (options as { future?: unknown } | undefined)?.future
  if (future === undefined) return undefined
  if (future === 'lazy') return 'lazy'
  if (typeof future === 'boolean') return future ? 'eager' : 'blocking'
  return checks.expected('future', "'lazy', true or false", future)
}
