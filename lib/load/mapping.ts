import { readFileSync } from 'node:fs'
import type { Client } from '../client/client'
import { isRecord } from '../common/checks'
import { messageOf, ResponseError } from '../common/errors'
import { Decoder } from '../ingest/read/decode'

/** The body that creates the index. The file may hold that, or the mappings alone. */
export function readMapping(path: string): string {
  try {
    const text = new Decoder(undefined).write(readFileSync(path), true).toString()
    const content: unknown = JSON.parse(text)
    if (!isRecord(content)) throw new Error('it is not a JSON object')
    return ['mappings', 'settings', 'aliases'].some((key) => key in content)
      ? text
      : `{"mappings":${text}}`
  } catch (error) {
    throw new Error(`cannot use the mapping ${path}: ${messageOf(error)}`)
  }
}

/** Returns false if there is an index, an alias or a data stream of that name already. */
export async function createIndex(client: Client, index: string, body: string): Promise<boolean> {
  try {
    await client.promises.indices.create({ index, body })
    return true
  } catch (error) {
    if (!(error instanceof ResponseError)) throw error
    if (error.type === 'resource_already_exists_exception') return false
    // For the other two, and for a user who may only write, the refusal has many wordings.
    if (await client.promises.indices.exists({ index }).catch(() => false)) return false
    throw error
  }
}
