// Keeps chosen fields of each document. The server's own filter would rewrite their numbers.
import { forEachHitSpans } from '../export/dump-lines'
import {
  elementSpansOf,
  keyOf,
  membersOf,
  OPEN_BRACE,
  OPEN_BRACKET,
} from '../records/values/json-members'

/** A `*` stands for any text. A field brings all that is inside it. */
export function fieldPattern(names: string[]): RegExp {
  const escaped = names.map((name) => name.replace(/[^\w*]/g, '\\$&').replace(/\*+/g, '.*'))
  return new RegExp(`^(${escaped.join('|')})($|\\.)`, 's')
}

function selected(
  bytes: Buffer,
  start: number,
  end: number,
  prefix: string,
  wanted: RegExp,
): string | undefined {
  if (bytes[start] === OPEN_BRACKET) {
    const kept = elementSpansOf(bytes, start, end).flatMap(
      (one) => selected(bytes, one.start, one.end, prefix, wanted) ?? [],
    )
    return kept.length > 0 ? `[${kept}]` : undefined
  }
  if (bytes[start] !== OPEN_BRACE) return undefined
  const kept = membersOf(bytes, start, end).flatMap((member) => {
    const path = prefix + keyOf(member)
    const value = wanted.test(path)
      ? bytes.toString('utf8', member.start, member.end)
      : selected(bytes, member.start, member.end, `${path}.`, wanted)
    return value === undefined ? [] : `"${member.key}":${value}`
  })
  return kept.length > 0 ? `{${kept}}` : undefined
}

export function withFieldsOnly(lines: Buffer, wanted: RegExp): Buffer {
  let text = ''
  let lineStart = 0
  forEachHitSpans(lines, ({ start, end }) => {
    text += `${lines.toString('utf8', lineStart, start)}${selected(lines, start, end, '', wanted) ?? '{}'}}\n`
    lineStart = end + 2
  })
  return Buffer.from(text)
}
