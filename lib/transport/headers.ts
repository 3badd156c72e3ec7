import type { Checks } from '../common/checks'
import { describe } from '../common/text'

const TOKEN = /^[!#$%&'*+.^_`|~\w-]+$/
const FIELD_VALUE = /^[\t\x20-\x7e\xa0-\xff]*$/
const FRAMING = ['content-length', 'transfer-encoding']

/** The facts about a request from which the client's own headers follow. */
interface Content {
  accept: string
  body: unknown
  ndjson: boolean
}

/** Checked request headers. They win over those that the client would set itself. */
export class HeaderSet {
  readonly #values: ReadonlyMap<string, string>
  readonly #lines: string
  readonly #setsContentType: boolean
  readonly setsAccept: boolean
  readonly setsContentEncoding: boolean

  constructor(values: ReadonlyMap<string, string> = new Map()) {
    this.#values = values
    // libcurl drops a header that is written "name:", and sends "name;" with an empty value:
    // https://curl.se/libcurl/c/CURLOPT_HTTPHEADER.html
    const lines = [...values].map(([name, value]) => (value ? `${name}: ${value}\n` : `${name};\n`))
    this.#lines = lines.join('')
    this.#setsContentType = values.has('content-type')
    this.setsAccept = values.has('accept')
    this.setsContentEncoding = values.has('content-encoding')
  }

  /**
   * True if a header describes one particular body or reply, and would be wrong for a merged
   * request.
   */
  get describesBody(): boolean {
    return this.#setsContentType || this.setsAccept || this.setsContentEncoding
  }

  with(headers: unknown, checks: Checks): HeaderSet {
    const given = checks.record('headers', headers)
    const entries =
      Symbol.iterator in given ? [...(given as Iterable<[string, unknown]>)] : Object.entries(given)
    const values = new Map(this.#values)
    for (const [name, value] of entries) {
      if (value === undefined) continue
      // Only the name's first word is shown: the rest may be a secret put in the wrong place.
      const header = `the header ${describe(name.split(/[\s:]/)[0])}`
      if (!TOKEN.test(name))
        checks.fail(`${header} has a line break or other invalid character in its name`)
      if (FRAMING.includes(name.toLowerCase())) checks.fail(`${header} is set by the client`)
      const parts: unknown[] = Array.isArray(value) ? value : [value]
      if (!parts.every((part) => ['string', 'number', 'boolean'].includes(typeof part))) {
        checks.fail(`${header} must be a string`)
      }
      const text = parts.join(', ')
      if (!FIELD_VALUE.test(text))
        checks.fail(`${header} has a line break or other invalid character in its value`)
      values.set(name.toLowerCase(), text.trim())
    }
    return new HeaderSet(values)
  }

  /** The headers as pairs of a lower-case name and a value. */
  get entries(): Iterable<[string, string]> {
    return this.#values
  }

  /** Takes a lower-case name. */
  has(name: string): boolean {
    return this.#values.has(name)
  }

  equals(other: HeaderSet): boolean {
    return this.#lines === other.#lines
  }

  /** All header lines of a request. `authorization` is a line, or ''. */
  render(request: Content, authorization: string): string {
    let lines = this.#lines + authorization
    if (!this.setsAccept) lines += `accept: ${request.accept}\n`
    if (request.body !== undefined && !this.#setsContentType) {
      lines += request.ndjson
        ? 'content-type: application/x-ndjson\n'
        : 'content-type: application/json\n'
    }
    return lines
  }
}

function* fields(head: string): Generator<[string, string]> {
  for (const line of head.split('\n')) {
    const colon = line.indexOf(':')
    if (colon > 0) yield [line.slice(0, colon).toLowerCase(), line.slice(colon + 1).trim()]
  }
}

/** Response headers by lower-case name. Repeated ones are joined with commas. */
export function parseHeaders(head: string): Record<string, string> {
  const headers = new Map<string, string>()
  for (const [name, value] of fields(head)) {
    headers.set(name, headers.has(name) ? `${headers.get(name)}, ${value}` : value)
  }
  return Object.fromEntries(headers)
}

/** The texts of the Warning headers, which look like `299 Elasticsearch-8.19.4 "text" "date"`. */
export function parseWarnings(head: string): string[] {
  return [...fields(head)].flatMap(([name, value]) => {
    if (name !== 'warning') return []
    const texts = [...value.matchAll(/(?:^|,\s*)\d{3} \S+ "((?:[^"\\]|\\.)*)"/g)]
    return texts.length > 0 ? texts.map(([, text = '']) => text.replace(/\\(.)/g, '$1')) : [value]
  })
}

/** Hides the credentials of a request's header lines in a text that may echo them. */
export function redact(text: string, lines: string): string {
  let clean = text
  const secretLine = /^[\w-]*(?:authorization|key|token|secret|cookie)[\w-]*: (?:\w+ )?(.+)$/gim
  for (const [, token = ''] of lines.matchAll(secretLine)) {
    const decoded = Buffer.from(token, 'base64').toString()
    // A short password is likely to be an ordinary word of the text as well.
    for (const secret of [token, decoded, decoded.slice(decoded.indexOf(':') + 1)]) {
      if (secret.length >= 8) clean = clean.replaceAll(secret, '[redacted]')
    }
  }
  return clean
}
