// Lets any number of requests watch one AbortSignal.
import { setMaxListeners } from 'node:events'

export interface Abortable {
  abort(): void
}

// One listener per signal, however many requests share it: an EventTarget adds listeners in linear
// time and warns past ten.
const watchers = new WeakMap<AbortSignal, Set<Abortable>>()

function abortAll(event: Event): void {
  for (const watcher of watchers.get(event.target as AbortSignal) ?? []) watcher.abort()
}

export function watch(signal: AbortSignal, watcher: Abortable): void {
  const present = watchers.get(signal)
  if (present) {
    present.add(watcher)
  } else {
    watchers.set(signal, new Set([watcher]))
    signal.addEventListener('abort', abortAll)
  }
}

export function unwatch(signal: AbortSignal, watcher: Abortable): void {
  const present = watchers.get(signal)
  if (!present?.delete(watcher) || present.size > 0) return
  watchers.delete(signal)
  signal.removeEventListener('abort', abortAll)
}

/** A test environment's own AbortSignal has no limit on listeners, and Node throws for it. */
export function allowManyListeners(...signals: AbortSignal[]): void {
  try {
    setMaxListeners(0, ...signals)
  } catch {}
}
