import type { LoadOperation } from '../../write/encode/operation-writer'

/** How records become operations. */
export interface OperationOptions {
  operation: LoadOperation
  idField?: string
  routingField?: string
  serverIds?: boolean
  /** Whether the server takes a `_type` in an action. */
  keepsTypes?: boolean
}

/** Where a load keeps its own files, and whether it goes on from them. */
export interface StateOptions {
  index: string
  /** The first input as the user named it. It may be a folder. */
  firstPath?: string
  rejects?: string
  checkpoint?: string
  resume?: boolean
  /** The flags that change which records a file gives. A resumed load must have the same values. */
  binding: Record<string, unknown>
}
