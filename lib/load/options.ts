import type { LoadOperation } from '../ingest/encode/operation-writer'

/** How records become operations. */
export interface OperationOptions {
  operation: LoadOperation
  idField?: string
  routingField?: string
  serverIds?: boolean
  /** Whether the server takes a `_type` in an action. */
  keepsTypes?: boolean
}

/** Where the operations go, and how fast. */
export interface DeliveryOptions {
  index: string
  pipeline?: string
  routing?: string
  batchSize: number
  concurrency: number | 'auto'
  retries?: number
}

/** Where a load keeps its own files, and whether it goes on from them. */
export interface StateOptions {
  index: string
  rejects?: string
  checkpoint?: string
  resume?: boolean
  /** The choices that decide what the records are, by name. A resumed load must have the same. */
  binding: Record<string, unknown>
}

/** Tells the user something. */
export type Say = (line: string) => void
