import { type ConnectionInfo, connectionAt } from './options'

/** A view of the hosts. Their health is the client's own affair. */
export class ConnectionPool {
  readonly connections: ConnectionInfo[]

  constructor(hosts: string[] = []) {
    this.connections = hosts.map(connectionAt)
  }

  get size(): number {
    return this.connections.length
  }

  resurrect(_options?: unknown): void {}
}
