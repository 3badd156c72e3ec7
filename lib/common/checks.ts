import { describe, unknownName } from './text'

export const MAX_TIME = 2 ** 31 - 1

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** Checks of values from users. Each failure names the setting, what it takes and what it got. */
export class Checks {
  readonly #Failure: new (
    message: string,
  ) => Error

  constructor(Failure: new (message: string) => Error) {
    this.#Failure = Failure
  }

  fail(message: string): never {
    throw new this.#Failure(message)
  }

  expected(name: string, expectation: string, value: unknown): never {
    this.fail(`${name} must be ${expectation}, but is ${describe(value)}`)
  }

  integer(name: string, value: unknown, least: number, most = MAX_TIME): number {
    const fits =
      typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most
    return fits ? value : this.expected(name, `a whole number from ${least} to ${most}`, value)
  }

  boolean(name: string, value: unknown): boolean {
    return typeof value === 'boolean' ? value : this.expected(name, 'true or false', value)
  }

  /** Checks for a string. The error never shows the value, which may be a secret. */
  text(name: string, value: unknown): string {
    if (typeof value === 'string' && value !== '') return value
    this.fail(`${name} must be a string that is not empty`)
  }

  record(name: string, value: unknown, knownKeys?: readonly string[]): Record<string, unknown> {
    // A string in place of an object may be a URL with a password, so it is not shown.
    if (typeof value === 'string') this.fail(`${name} must be an object, but is a string`)
    if (!isRecord(value)) this.expected(name, 'an object', value)
    const unknown = knownKeys && Object.keys(value).find((key) => !knownKeys.includes(key))
    if (unknown !== undefined)
      this.fail(`${name}: ${unknownName('option', unknown, knownKeys ?? [])}`)
    return value
  }
}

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
