import { stringify } from '../api/stringify'

export class Serializer {
  serialize(value: unknown): string {
    return stringify(value)
  }

  deserialize<Value = unknown>(text: string): Value {
    return JSON.parse(text)
  }

  ndserialize(lines: unknown[]): string {
    return lines.map((line) => `${typeof line === 'string' ? line : stringify(line)}\n`).join('')
  }
}
