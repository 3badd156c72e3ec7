// Starts real Elasticsearch and OpenSearch nodes on loopback.
import { randomUUID } from 'node:crypto'
import { existsSync, mkdirSync, mkdtempSync, statfsSync } from 'node:fs'
import http from 'node:http'
import https from 'node:https'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { freePorts } from '../lib/network.mjs'
import { run } from '../lib/system.mjs'
import { distributionOf, javaFor, SERVERS, unpack } from './catalogue.mjs'
import { startGroup } from './process-group.mjs'
import { prepareSecurity, SECURE_SETTINGS } from './security.mjs'

/**
 * @typedef {object} LaunchOptions
 * @property {Record<string, string | number | boolean>} [settings]
 * @property {boolean} [secure] TLS and a password for the user elastic; Elasticsearch only
 * @property {boolean} [forSpeed] as in production: the JVM's full compiler, and data on the disk
 * @property {(stage: string) => void} [onStage]
 * @typedef {{ url: string, stop(): Promise<void>, signal(name: NodeJS.Signals): void, ca?: string, password?: string }} Node
 */

// A short-lived node on few cores spends most of its CPU on starting, compiling and collecting.
const LIGHT_JVM = [
  '-XX:TieredStopAtLevel=1',
  '-XX:-AlwaysPreTouch',
  '-XX:-UseG1GC',
  '-XX:+UseSerialGC',
  '-XX:+UnlockDiagnosticVMOptions',
  '-XX:-BytecodeVerificationRemote',
]

/** Tests create thousands of indices, and wait for fsync each time unless the data is in memory. */
function memoryFolder() {
  if (!existsSync('/dev/shm')) return undefined
  const { bavail, bsize } = statfsSync('/dev/shm')
  return bavail * bsize > 4e9 ? '/dev/shm' : undefined
}

/** The servers refuse to run as root. */
function unprivileged() {
  if (process.getuid?.() !== 0) return undefined
  return { uid: Number(run('id', ['-u', 'nobody'])), gid: Number(run('id', ['-g', 'nobody'])) }
}

/** @param {string} url @param {import('node:https').RequestOptions} options @returns {Promise<boolean>} */
function answers(url, options) {
  return new Promise((resolve, reject) => {
    const { get } = url.startsWith('https') ? https : http
    get(url, { ...options, agent: false }, (reply) =>
      resolve(reply.resume().statusCode === 200),
    ).on('error', reject)
  })
}

/**
 * @param {string} name
 * @param {LaunchOptions} options
 * @param {{ http: number, transport: number, nodes: number }} place
 * @returns {Promise<Node>}
 */
async function launch(name, { settings, secure = false, forSpeed, onStage = () => {} }, place) {
  const server = SERVERS[name]
  const { product, version } = server
  const java = javaFor(server)
  const distribution = await distributionOf(server, onStage)
  onStage(`Starting ${product} ${version}`)

  const folder = mkdtempSync(join(tmpdir(), 'esf-node-'))
  const data = mkdtempSync(join((!forSpeed && memoryFolder()) || folder, 'esf-data-'))
  const home = unpack(server, distribution, folder)
  run('chmod', ['-R', 'u+x', join(home, 'bin')])
  mkdirSync(join(folder, 'tmp'))
  const ca = secure ? prepareSecurity(home, version, java) : undefined
  const user = unprivileged()
  if (user) run('chown', ['-R', `${user.uid}:${user.gid}`, folder, data])

  const prefix = product === 'opensearch' ? 'OPENSEARCH' : 'ES'
  const env = {
    PATH: process.env.PATH,
    HOME: folder,
    [`${prefix}_JAVA_HOME`]: java,
    [`${prefix}_TMPDIR`]: join(folder, 'tmp'),
    [`${prefix}_JAVA_OPTS`]: ['-Xms1g', '-Xmx1g', ...(forSpeed ? [] : LIGHT_JVM)].join(' '),
  }
  const password = secure ? randomUUID() : undefined
  if (secure) {
    const keystore = join(home, 'bin/elasticsearch-keystore')
    run(keystore, ['add', '-xf', 'bootstrap.password'], {
      ...user,
      cwd: folder,
      env,
      input: password,
    })
  }
  const all = {
    'path.data': data,
    'network.host': '127.0.0.1',
    'http.port': place.http,
    'transport.port': place.transport,
    'cluster.routing.allocation.disk.threshold_enabled': false,
    ...(place.nodes === 1 && { 'discovery.type': 'single-node' }),
    ...(product === 'elasticsearch' && { 'xpack.security.enabled': false }),
    ...(secure && SECURE_SETTINGS),
    ...settings,
  }
  const url = `${secure ? 'https' : 'http'}://127.0.0.1:${place.http}`
  // Signing in fails for a moment while the security index starts.
  const health = `${url}/_cluster/health${secure ? '/.security-7' : ''}?wait_for_nodes=${place.nodes}&wait_for_status=green&timeout=1s`
  const group = await startGroup(
    [join(home, 'bin', product), ...Object.entries(all).map(([key, value]) => `-E${key}=${value}`)],
    { ...user, cwd: folder, env, folders: [folder, data] },
    () => answers(health, { ca, auth: password && `elastic:${password}` }),
  )
  return { url, ...group, ca, password }
}

/** @param {string} name a key of SERVERS @param {LaunchOptions} [options] */
export async function startNode(name, options = {}) {
  const [httpPort, transport] = await freePorts(2)
  return launch(name, options, { http: httpPort, transport, nodes: 1 })
}

/** @param {string} name an Elasticsearch key of SERVERS @param {number} nodes @param {LaunchOptions} [options] */
export async function startCluster(name, nodes, options) {
  await distributionOf(SERVERS[name], () => {})
  const ports = await freePorts(2 * nodes)
  const transports = ports.slice(nodes)
  return Promise.all(
    transports.map((transport, position) => {
      const settings = {
        ...options?.settings,
        'node.name': `node-${transport}`,
        'discovery.seed_hosts': transports.map((port) => `127.0.0.1:${port}`).join(),
        'cluster.initial_master_nodes': transports.map((port) => `node-${port}`).join(),
      }
      return launch(name, { ...options, settings }, { http: ports[position], transport, nodes })
    }),
  )
}
