// Names an option in a message as its user knows it: as a flag in a command, and as a key in a program.
import { isRecord } from './checks'

type Value = string | number | string[] | Record<string, string>

export const flagOf = (name: string) =>
  `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`

function asFlag(name: string, value: Value | undefined): string {
  const text = isRecord(value) ? Object.entries(value).flat().join('=') : `${value}`
  const word = /^[\w.,=/-]+$/.test(text) ? text : JSON.stringify(text)
  return value === undefined ? flagOf(name) : `${flagOf(name)} ${word}`
}

let usesFlags = false

export function nameOptionsAsFlags(): void {
  usesFlags = true
}

export function option(name: string, value?: Value): string {
  if (usesFlags) return asFlag(name, value)
  return value === undefined ? `the option ${name}` : `${name}: ${JSON.stringify(value)}`
}
