import type { HostPool } from '../../transport/hosts/host-pool'
import type { ConnectionInfo, NodeRoles } from '../calls/result'

/**
 * Shows the client's hosts in the official shape. It has no say in which of them count as alive.
 */
export class ConnectionPool {
  #hosts: HostPool | undefined
  #known = new Map<string, ConnectionInfo>()

  // biome-ignore lint/complexity/noUselessConstructor: the official pools take options
  constructor(_options?: unknown) {}

  /** @internal */
  static of(hosts: HostPool): ConnectionPool {
    const pool = new ConnectionPool()
    pool.#hosts = hosts
    return pool
  }

  /**
   * @internal A second pool object for the same connections, which can hide a child's own state.
   */
  twin(): ConnectionPool {
    const pool = new ConnectionPool()
    pool.#hosts = this.#hosts
    pool.#known = this.#known
    return pool
  }

  get connections(): ConnectionInfo[] {
    return this.#hosts?.urls.map((url) => this.connectionTo(url)) ?? []
  }

  get size(): number {
    return this.#hosts?.size ?? 0
  }

  resurrect(_options?: unknown): void {}

  /** @internal */
  describe(host: string, { id, roles }: { id?: string; roles?: NodeRoles }): ConnectionInfo {
    return Object.assign(this.connectionTo(host), id && { id }, roles && { roles })
  }

  /** @internal */
  connectionTo(host: string): ConnectionInfo {
    const known = this.#known.get(host)
    if (known) return known
    const url = new URL(host)
    const isDead = () => this.#hosts?.hosts.some((one) => one.url === host && one.hasRested)
    const connection = {
      id: url.href,
      url,
      headers: {},
      get status() {
        return isDead() ? 'dead' : 'alive'
      },
    }
    this.#known.set(host, connection)
    return connection
  }
}
